"""Contacts in time: windows, replay, time-respecting paths and change points."""
