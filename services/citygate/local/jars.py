"""Java, and Apache Kafka's jars, which Maven fetches once into the user's cache."""

import fcntl
import os
import re
import shutil
import subprocess
from collections.abc import Callable
from functools import cache
from pathlib import Path

from citygate.errors import CitygateError
from citygate.local.processes import Process

KAFKA_VERSION = "4.4.0"
_OLDEST_JAVA = 17
_DOWNLOAD_SECONDS = 600
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
# Without the second dependency the broker has no logger.
_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>citygate</groupId>
  <artifactId>local-kafka</artifactId>
  <version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>kafka_2.13</artifactId>
      <version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.logging.log4j</groupId>
      <artifactId>log4j-slf4j-impl</artifactId>
      <version>2.25.5</version>
    </dependency>
  </dependencies>
</project>
"""


class NoApacheKafkaError(CitygateError):
    """This machine cannot run Apache Kafka."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"Apache Kafka cannot run because {reason}; mend that, or set "
            "CITYGATE_LOCAL_KAFKA=tansu for a broker whose topics live in memory only."
        )
        self.reason = reason


def cache_dir() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "citygate"


@cache
def _major_version(java: str) -> int:
    """Zero for a `java` that does not run, such as the placeholder that macOS ships."""
    try:
        answer = subprocess.run([java, "-version"], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return 0
    found = re.search(r'version "(?:1\.)?(\d+)', answer.stderr)
    return int(found[1]) if found else 0


def find_java() -> str:
    home = os.environ.get("JAVA_HOME")
    places = (shutil.which("java", path=Path(home, "bin")) if home else None, shutil.which("java"))
    for java in places:
        if java and _major_version(java) >= _OLDEST_JAVA:
            return java
    raise NoApacheKafkaError(f"Java {_OLDEST_JAVA} or newer is not installed")


def kafka_jars(say: Callable[[str], object]) -> Path:
    """The folder of jars. It appears by a rename, so if it exists it is whole."""
    jars = cache_dir() / f"kafka-{KAFKA_VERSION}"
    if jars.is_dir():
        return jars
    if not (maven := shutil.which("mvn")):
        raise NoApacheKafkaError("Maven (mvn) is not installed")
    say(f"Downloading Apache Kafka {KAFKA_VERSION} (about 43 MB, once) into {jars}.")
    try:
        jars.parent.mkdir(parents=True, exist_ok=True)
        with (jars.parent / "download.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not jars.is_dir():
                _download(maven, jars)
    except OSError as error:
        raise NoApacheKafkaError(f"{jars.parent} cannot be written ({error.strerror})") from None
    return jars


def _download(maven: str, jars: Path) -> None:
    work, log = jars.parent / "download", jars.parent / "download.log"
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    (work / "pom.xml").write_text(_POM)
    command = [maven, "--batch-mode", COPY_JARS, "-DincludeScope=runtime", "-DoutputDirectory=libs"]
    try:
        if not Process(command, cwd=work, log=log).succeeds(_DOWNLOAD_SECONDS):
            raise NoApacheKafkaError(f"Maven could not download it (see {log})")
        (work / "libs").rename(jars)
    finally:
        shutil.rmtree(work, ignore_errors=True)
