"""All that knows FastStream and aiokafka."""
