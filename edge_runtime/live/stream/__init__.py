"""Find the headset's LSL stream and turn it into chunks; or play a file as one."""
