"""The console: pages and a JSON API over a running system. It changes nothing."""
