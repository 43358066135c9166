# Every number of the study. docs/parameters.md explains each one.

own: {} # your files, as in {meter_file: meters.csv, case_file: case33bw.m}
reader: {} # what the meter file leaves open, as in {unit: kWh}

data:
  datasets: [homes, districts]
  feeders: [ieee8, ieee14, ieee24, ieee123]
  max_zero_share: 0.05
  pv_peak: 0.4
  weather: true
  seed: 0

power_flow:
  solver: batched # or pypower, for every hour
  check_hours: 24

test:
  customers: 3 # for each feeder, or all
  days: 30
  validation_days: 14
  starts: # the first day of each block. DVC needs the quotes.
    homes: ["2016-11-18", "2017-01-20", "2017-04-10", "2017-07-01"]
    districts: ["2016-04-25", "2016-07-10", "2016-10-01", "2016-12-01"]
    own: [] # empty: spread over the data
  seed: 0

nngp: # stage 1. The first five are the paper's.
  window_days: 60
  lag_days: 3
  n_j: 1
  sigma_w: 1.0
  sigma_b: 1.0
  depth: 2
  nonlinearity: relu
  noise: 0.1
  by_feeder:
    ieee123: {window_days: 90, n_j: 2}

nigp: # stage 2
  window_days: 14

gsa:
  stage1_samples: 128
  stage2_samples: 512
  exact_series: 8
  max_inputs: 12
  tolerance: 0.1
  seed: 0

tuning:
  customers: 2
  adopt: [noise, depth, nonlinearity] # the others are scored, and keep their values above
  grid:
    noise: [0.003, 0.01, 0.03, 0.1, 0.3, 1.0]
    depth: [1, 2, 4]
    nonlinearity: [relu, tanh]
    window_days: [30, 60, 90]
    lag_days: [1, 3]
    n_j: [0, 1, 2]
    sigma_w: [0.5, 1.0, 2.0]
    sigma_b: [0.3, 1.0]

igp:
  window_days: 60
  clusters: [16, 32, 64]
  lags: [1, 3, 24]

sarima:
  window_days: 60
  members: [[1, 0, 0, 1], [2, 1, 0, 1], [3, 1, 1, 1]] # p, q, P, Q
  forgetting: 0.99

lightgbm:
  history_days: 365
  learning_rate: 0.08
  leaves: 12
  max_trees: 400
  calibration_days: 28

joint:
  window_days: 84

timing:
  customers: 3

ablation:
  customers: 2
  blocks: 2
  angle_noise: [0.0, 0.03, 0.1, 0.3, 1.0]

bootstrap:
  resamples: 2000
  block_days: 5
  seed: 0

# These change where the work is done and kept, never its results.
run:
  scheduler: "" # a Dask address such as tcp://127.0.0.1:8786
  shared_folder: data # holds the downloads and the finished units of work
