from daqd.cli.options import ConfigPath


def command(config: ConfigPath = None) -> None:
    """Check the config, and print the plan with its timing. No instrument is touched.

    Example: daqd check -c furnace.toml
    """
    from daqd.analysis.plan import describe_plan
    from daqd.config.load import load_config
    from daqd.mqtt.cautions import broker_warnings
    from daqd.outlets.notify import check_urls

    loaded = load_config(config)
    warnings = check_urls(loaded.notify) if loaded.notify else []
    warnings += broker_warnings(loaded.mqtt)
    print(*describe_plan(loaded), *(f"warning: {warning}" for warning in warnings), sep="\n")
