# `scenarios` also takes every key of WeatherSettings.
defaults:
  - common
  - _self_

seed: 0
