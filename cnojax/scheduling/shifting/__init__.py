"""Schedules that shift load through a tank, or that pay for their peaks."""
