from daqd.cli.options import ConfigPath


def command(config: ConfigPath = None) -> None:
    """Check the config, and print the plan with its timing. No instrument is touched.

    Example: daqd check -c furnace.toml
    """
    from daqd.cli.plan import describe_plan
    from daqd.config.load import load_config

    print("\n".join(describe_plan(load_config(config))))
