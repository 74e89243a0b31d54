"""Commands that start things: `demo`, `up` and `run`."""

from pathlib import Path
from typing import Annotated

import typer

from citygate.cli.doctor import doctor
from citygate.cli.options import (
    ClockOption,
    FirstGasDayOption,
    HttpPortOption,
    KafkaOption,
    RedisOption,
    TariffOption,
)
from citygate.cli.terminal import settings_from

Port = Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="On 127.0.0.1.")]


def _say(text: str) -> None:
    print(text, flush=True)


def demo(
    out: Annotated[Path, typer.Option(help="Where the files go.")] = Path("citygate-demo"),
    serve: Annotated[bool, typer.Option("--serve", help="Leave the console open.")] = False,
    http_port: HttpPortOption = None,
) -> None:
    """Stream a made-up winter month through a local system, and show the results."""
    from citygate.local import demo
    from citygate.runtime.logs import configure_logs

    settings = settings_from(http_port=http_port, log_level="error")
    configure_logs(settings)
    demo.demo(settings, out, serve=serve)


def up(
    data_dir: Annotated[
        Path | None,
        typer.Option(help="Kept across restarts.", show_default="~/.local/state/citygate/data"),
    ] = None,
    kafka_port: Port = 9092,
    redis_port: Port = 6399,
    http_port: HttpPortOption = None,
    servers_only: Annotated[bool, typer.Option("--servers-only", help="Run no service.")] = False,
    tariff: TariffOption = None,
    first_gas_day: FirstGasDayOption = None,
    clock: ClockOption = None,
) -> None:
    """Run Kafka, Redis and every service on this machine, until Ctrl-C."""
    from citygate.discovery import state_dir
    from citygate.local import up
    from citygate.runtime.logs import configure_logs

    settings = settings_from(first_gas_day, tariff=tariff, clock=clock, http_port=http_port)
    configure_logs(settings)
    directory = data_dir or state_dir() / "data"
    up.up(settings, directory, kafka_port, redis_port, servers_only=servers_only, say=_say)


def run(
    services: Annotated[
        list[str],
        typer.Argument(
            metavar="SERVICE...",
            help="all, or any of: metering nominations prices ofo reference cashout settlement "
            "fees clock console.",
        ),
    ],
    kafka: KafkaOption = None,
    redis: RedisOption = None,
    http_port: HttpPortOption = None,
    tariff: TariffOption = None,
    first_gas_day: FirstGasDayOption = None,
    clock: ClockOption = None,
) -> None:
    """Run services in this process. Start more copies of one to share its work."""
    from citygate.operations.registry import chosen
    from citygate.operations.running import hosting, on_stop_signals
    from citygate.runtime.logs import configure_logs

    wanted = chosen(services)
    settings = settings_from(
        first_gas_day, kafka=kafka, redis=redis, http_port=http_port, tariff=tariff, clock=clock
    ).with_servers()
    configure_logs(settings)
    with hosting(settings, wanted) as host, on_stop_signals(host.stop):
        host.run()


def register(app: typer.Typer) -> None:
    for command in (demo, up, doctor, run):
        app.command(rich_help_panel="Start")(command)
