"""What any service needs: intake, jobs, the relay and health. It knows nothing of reads."""
