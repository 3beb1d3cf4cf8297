"""Asynchronous parallel pattern search (Hough, Kolda and Torczon, 2001)."""

from algorithms.apps.optimizer import Apps, AppsOptions

__all__ = ["Apps", "AppsOptions"]
