"""Arrays, bits, errors, progress bars, parallel calls and recording, for every other folder."""
