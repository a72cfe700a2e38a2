def command() -> None:
    """Print a JSON Schema of the config, with which editors complete keys and mark mistakes.

    Example: daqd schema > daqd.schema.json
    """
    import json

    from daqd.config.schema import config_schema

    print(json.dumps(config_schema(), indent=2, ensure_ascii=False))
