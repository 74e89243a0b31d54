# One image for every service. Build it from the repository's root:
#   docker build -f services/Dockerfile -t citygate .
FROM python:3.13-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/citygate \
    && /opt/citygate/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.13-slim
RUN useradd --uid 10001 --create-home citygate
COPY --from=build /opt/citygate /opt/citygate
ENV PATH=/opt/citygate/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/citygate
CMD ["citygate", "run", "all"]
