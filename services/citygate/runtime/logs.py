"""One JSON object a line, on standard error."""

import logging
import sys
from typing import Any

import structlog

from citygate.settings import Settings


def configure_logs(settings: Settings) -> None:
    stamps: list[Any] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("iso", utc=True),
    ]
    # A plain traceback, without the local variables in which a password could be.
    rendering: list[Any] = [
        structlog.processors.format_exc_info,
        structlog.processors.JSONRenderer(),
    ]
    structlog.configure(
        processors=stamps + rendering,
        wrapper_class=structlog.make_filtering_bound_logger(settings.log_level.upper()),
        logger_factory=structlog.PrintLoggerFactory(sys.stderr),
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[structlog.stdlib.add_logger_name, *stamps],
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *rendering],
        )
    )
    debugging = settings.log_level == "debug"
    logging.basicConfig(handlers=[handler], level="INFO" if debugging else "ERROR", force=True)
    # These repeat, many times a second, the outage that the services report once.
    for noisy in ("aiokafka", "asyncio"):
        logging.getLogger(noisy).setLevel("INFO" if debugging else "CRITICAL")
    logging.captureWarnings(True)
