"""Telling any number of listeners, from any thread."""

import threading
from collections.abc import Callable
from typing import Generic, ParamSpec

News = ParamSpec("News")


class Subscribers(Generic[News]):
    """A listener runs in the thread that has the news, so it must not wait for anything."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._listeners: tuple[Callable[News, None], ...] = ()

    def add(self, listener: Callable[News, None]) -> None:
        with self._lock:
            self._listeners += (listener,)

    def remove(self, listener: Callable[News, None]) -> None:
        with self._lock:
            self._listeners = tuple(each for each in self._listeners if each != listener)

    def tell(self, *arguments: News.args, **keywords: News.kwargs) -> None:
        for listener in self._listeners:
            listener(*arguments, **keywords)
