# Every number of the study. docs/parameters.md explains each one.

# Where a setting has two values, this picks one: all is the paper's whole protocol, and small is a
# sample. It holds for `dvc repro`. A notebook that you run by hand is small unless you ask for all.
size: all

own: {} # your files, as in {meter_file: meters.csv, case_file: case33bw.m}
reader: {} # what the meter file leaves open, as in {unit: kWh}

data:
  datasets: [homes, districts] # `make lab` runs a third, lab, which has its own feeder
  feeders:
    small: [ieee8]
    all: [ieee8, ieee14, ieee24, ieee123]
  max_zero_share: 0.05
  pv_peak: 0.4
  pv_scale: 1.0 # multiplies each data set's PV. 0 leaves the demand alone.
  weather: true
  seed: 0

power_flow:
  solver: batched # or pypower, for every hour
  check_hours: 24
  generators: fixed # at the case's output, or follow, in proportion to the total load

test:
  customers: {small: 2, all: all} # of each case
  ranking: # a smaller sample of those, for the slower models
    customers: {small: 2, all: 4}
    blocks: {small: 2, all: all}
  days: 30
  validation_days: 14
  starts: # the first day of each block. DVC needs the quotes.
    homes: ["2016-11-18", "2017-01-20", "2017-04-10", "2017-07-01"]
    districts: ["2016-04-25", "2016-07-10", "2016-10-01", "2016-12-01"]
    lab: ["2010-11-18", "2011-01-20", "2011-04-10", "2011-07-01"]
    own: [] # empty: spread over the data
  seed: 0

nngp: # stage 1. The first five are the paper's. The validation days decide each that is auto.
  window_days: 60
  lag_days: 3
  n_j: 1
  sigma_w: 1.0
  sigma_b: 1.0
  depth: auto
  nonlinearity: auto
  noise: auto
  precision: single # double takes about twice as long as single
  by_feeder:
    ieee123: {window_days: 90, n_j: 2}

nigp: # stage 2
  window_days: 14

gsa:
  stage1_samples: 128
  stage2_samples: 512
  exact_series: 0
  max_inputs: 12
  tolerance: 0.1
  seed: 0

table1:
  samples: 50000 # in place of gsa.stage2_samples, for the indices that the table prints

tuning:
  customers: 2
  grid: # in the order of tuning. A setting with a value above is only scored.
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
  fitter: banded # or statsmodels: the same likelihood, far slower

timing:
  customers: {small: 1, all: 2} # of each feeder, for the slow separate fits

controls: # where the paper's model loses accuracy
  customers: {small: 2, all: 4}
  small_feeder: {small: 0, all: 14} # a case with at most this many customers gives all of them
  blocks: {small: 1, all: 2}

repair: # on the controls' sample. The validation days choose from each list.
  noise: [0.03, 0.1, 0.3, 1.0, 3.0]
  half_life_days: [7, 14, 28]

claims:
  least_effect: 0.02 # a smaller gain is no improvement: 2% of a score, or 2 points of coverage

alternatives: # the sample that is rerun under other choices than ours
  customers: {small: 2, all: 3}
  blocks: {small: 1, all: 2}
  angle_noise: [0.0, 0.03, 0.1, 0.3, 1.0] # over the leading difference's standard deviation

bootstrap:
  resamples: 2000
  block_days: 5
  seed: 0

# Where the work is done and kept. DVC reruns nothing for these.
run:
  scheduler: "" # a Dask address such as tcp://127.0.0.1:8786
  shared_folder: data # holds the downloads and the finished units of work
  notebooks: folder # or package: whose earlier notebooks are run by one that you run by hand
  name: "" # of a run by hand, under scratch/runs/. Empty names it by its settings.
