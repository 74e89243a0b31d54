"""What every service is built from: intake, work queues, the relay and supervision."""
