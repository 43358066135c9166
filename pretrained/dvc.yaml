# The one stage that needs PyTorch and a download of weights. It has a file of its own, so that
# `dvc repro` leaves it out. Run it with `make pretrained`, or `dvc repro pretrained/dvc.yaml`.
vars:
- python: python # one that has feedercast[pretrained] installed

stages:
  pretrained:
    wdir: ..
    cmd: ${python} -m papermill notebooks/14_pretrained.ipynb notebooks/executed/14_pretrained.ipynb -p stage pretrained --engine feedercast
    params: [own, test, lightgbm, ahead, pretrained]
    deps: [notebooks/14_pretrained.ipynb, data/own, data/loads, src, forecaster/feedercast]
    outs:
    - notebooks/executed/14_pretrained.ipynb: &keep {cache: false, persist: true}
    - data/pretrained: *keep
    - figures/pretrained_leads.png: *keep
    - figures/pretrained_leads.pdf: *keep
    - figures/pretrained_scores.csv: *keep
    - figures/pretrained_scores.md: *keep
    - figures/pretrained_pairs.csv: *keep
    - figures/pretrained_pairs.md: *keep
