# The one stage that needs PyTorch and a download of weights. It has a file of its own, so that
# `make forecaster` leaves it out. Run it with `make pretrained`.
vars:
- python: python # one that has feedercast installed, with its extra `pretrained`
stages:
  pretrained:
    wdir: ../..
    cmd: ${python} -m papermill forecaster/notebooks/08_pretrained.ipynb forecaster/notebooks/executed/08_pretrained.ipynb -p stage pretrained --engine feedercast
    params: [size, own, test, {forecaster/params.yaml: [lightgbm, ahead, pretrained]}]
    deps: [forecaster/notebooks/08_pretrained.ipynb, data/own, data/loads, src, forecaster/feedercast]
    outs:
    - forecaster/notebooks/executed/08_pretrained.ipynb: &keep {cache: false, persist: true} # a failed run deletes nothing
    - data/pretrained: *keep
    - forecaster/figures/pretrained_leads.png: *keep
    - forecaster/figures/pretrained_leads.pdf: *keep
    - forecaster/figures/pretrained_scores.csv: *keep
    - forecaster/figures/pretrained_scores.md: *keep
    - forecaster/figures/pretrained_pairs.csv: *keep
    - forecaster/figures/pretrained_pairs.md: *keep
