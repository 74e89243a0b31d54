"""The console: pages and a JSON API over a running system. What it writes goes through Kafka."""
