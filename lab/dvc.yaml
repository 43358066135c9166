# The check on the data set lab. It has a file of its own, so that `dvc repro` needs no other server
# than the package index. Run it from the top folder, with `make lab`.
vars:
- python: python # one that has feedercast installed
stages:
  lab:
    wdir: ..
    cmd: ${python} -m papermill notebooks/12_lab.ipynb notebooks/executed/12_lab.ipynb -p stage lab --engine feedercast
    params: [size, data, power_flow, test, nngp, nigp, gsa, table1, tuning, igp, sarima, timing, controls, repair, claims, alternatives, bootstrap]
    deps:
    - notebooks/12_lab.ipynb
    - notebooks/01_data.ipynb
    - notebooks/02_power_flow.ipynb
    - notebooks/03_sensitivity.ipynb
    - notebooks/04_nngp_nigp.ipynb
    - notebooks/05_baselines.ipynb
    - notebooks/06_controls.ipynb
    - notebooks/07_scores.ipynb
    - notebooks/08_timing.ipynb
    - notebooks/09_repair.ipynb
    - notebooks/10_claims.ipynb
    - results/summary.json
    - src
    outs:
    - notebooks/executed/12_lab.ipynb: &keep {cache: false, persist: true} # a failed run deletes nothing
    - figures/lab_repair.csv: *keep
    - figures/lab_repair.md: *keep
    - figures/lab_controls.csv: *keep
    - figures/lab_controls.md: *keep
    - figures/lab_sobol.csv: *keep
    - figures/lab_sobol.md: *keep
    - results/lab_verdicts.json: *keep
    - results/lab_verdicts.md: *keep
