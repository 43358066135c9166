# The forecaster's experiments, which also take the study's params.yaml.
# docs/experiments.md explains each setting.

lightgbm:
  history_days: 365
  learning_rate: 0.08
  leaves: 12
  max_trees: 400
  calibration_days: 28
  refit_days: 7

joint:
  window_days: 84

ablation: # from the paper's model to joint, within the sample of the study's controls
  customers: 2
  blocks: 1

late_meter: # a meter that reports once a night, beside live angles
  customers: 2
  blocks: 1
  noise_degrees: [0, 0.001, 0.003, 0.01, 0.03, 0.1] # the standard deviation of each angle's error

ahead: # forecasts of days ahead, issued at each midnight
  horizon: 24
  days: 14 # of each block
  blocks: 1 # of the six of 2018 for the regions, and of the test blocks for the others
  customers: 2 # of each data set but the regions
  holidays: "" # of your own meters: a code such as NL. A file of dates goes in own.holiday_file.

pretrained: # the days ahead once more, with chronos and blend. Only `make pretrained` runs it.
  network: amazon/chronos-2 # on Hugging Face, or a folder
  blocks: 2 # in place of those under ahead
  customers: 2

risk: # tomorrow's violations in a SimBench village, and on the first feeder under stress
  days: 30 # of each test block
  blocks: 1
  scenarios: 1000
