"""`citygate doctor`: whether the servers are fit for Citygate."""

from typing import Annotated

import typer

from citygate.cli.options import JsonOption, KafkaOption, RedisOption, TariffOption
from citygate.cli.terminal import print_json, run, settings_from


def doctor(
    services: Annotated[
        list[str] | None,
        typer.Argument(metavar="SERVICE...", help="Whose ACLs this user needs; by default all."),
    ] = None,
    topics: Annotated[
        bool, typer.Option("--topics", help="Only print each topic, to create it by hand.")
    ] = False,
    as_json: JsonOption = False,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
    tariff: TariffOption = None,
) -> None:
    """Check the servers, logins, ACLs and topics, and say how to mend what is wrong.

    It changes nothing. Exits 1 if the services could not start, or could bill wrongly.
    """
    from citygate.operations.doctor import Doctor, Finding, topics_to_create
    from citygate.operations.registry import chosen

    settings = settings_from(kafka=kafka, redis=redis, tariff=tariff)
    if topics and as_json:
        return print_json(list(topics_to_create(settings)))
    if topics:
        for each in topics_to_create(settings):
            print(
                'kafka-topics.sh --bootstrap-server "$CITYGATE_KAFKA" --create',
                f"--topic {each.topic} --partitions {each.partitions}",
                f"--replication-factor {each.replicas}",
                *(f"--config {name}={value}" for name, value in each.config.items()),
            )
        return None

    async def examine() -> list[Finding]:
        return [each async for each in Doctor(settings, chosen(services or ["all"])).findings()]

    findings = run(examine())
    if as_json:
        print_json({"findings": findings})
    else:
        print(*(f"{each.level:<9}{each.about}: {each.text}" for each in findings), sep="\n")
    raise typer.Exit(any(each.level == "problem" for each in findings))
