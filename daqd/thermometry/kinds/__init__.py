"""One module for each kind of sensor. A `Sensor` subclass with a `kind` here is found by itself."""
