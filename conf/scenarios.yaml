# `scenarios` also takes every key of WeatherSettings.
defaults:
  - common
  - _self_

seed: 0  # of the clustering, and of the days that are drawn
