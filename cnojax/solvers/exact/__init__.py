"""The exact searches, which prove a dispatch optimal or find a better one."""
