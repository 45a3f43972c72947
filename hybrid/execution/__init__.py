"""From tasks to counts: jobs, checkpoints, queues, consent and readout mitigation."""
