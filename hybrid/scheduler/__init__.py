"""From experiments to counts: tasks, jobs, checkpoints, queues, consent and mitigation."""
