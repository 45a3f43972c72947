"""Which of MQT Bench's circuits each tool brings onto a small device, and for how many shots."""
