"""The real library, on tiny networks with random weights, and on Chronos-2 where it can be had."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from feedercast import InputError, backtest, forecast, score
from feedercast.models import chronos_network
from feedercast.models.chronos_network import network_version
from feedercast.models.pretrained import Chronos
from nngp_study.table import QUANTILE_COLUMNS

chronos = pytest.importorskip("chronos", reason="needs the extra `pretrained`")
torch = pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


DECILES = [level / 10 for level in range(1, 10)]


def save_tiny(folder, generation, levels=(0.01, *DECILES, 0.99)):
    family, sizes = getattr(chronos, f"chronos{generation}"), ("input_patch", "output_patch")
    settings = {f"{name}_size": 16 for name in sizes} | {"input_patch_stride": 16}
    settings |= {"context_length": 4096, "max_output_patches": 8, "use_reg_token": True}
    settings |= {"quantiles": list(levels), "use_arcsinh": True}
    config = getattr(family.config, f"Chronos{generation}{'Core' * (generation == 2)}Config")(
        d_model=16, d_kv=8, d_ff=16, num_layers=1, num_heads=2, chronos_config=settings
    )
    config.chronos_pipeline_class = f"Chronos{generation}Pipeline"
    torch.manual_seed(0)
    getattr(family, f"Chronos{generation}Model")(config).save_pretrained(folder)
    return folder


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return save_tiny(tmp_path_factory.mktemp("tiny"), 2)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def waves(step="1h"):
    stamps = pd.date_range("2021-03-01", "2021-03-22", freq=step, inclusive="left")
    clock = 2 * np.pi * (stamps.hour + stamps.minute / 60).to_numpy() / 24
    values = np.column_stack([np.sin(clock), 3 * np.cos(clock)])  # both draw and export
    return pd.DataFrame(values, stamps, ["a", "b"]).round(1)


@pytest.mark.parametrize("generation", [2, 3])
def test_chronos_is_the_librarys_own_forecast(tmp_path, generation):
    loads = waves()
    table = forecast(
        loads, models="chronos", horizon=30, pretrained=save_tiny(tmp_path, generation)
    )
    resting = np.float32(np.arange(len(loads) + 30) // 24 % 7 >= 5)
    task = {
        "target": np.float32(loads).T,
        "past_covariates": {"rest": resting[:-30]},
        "future_covariates": {"rest": resting[-30:]},
    }
    pipeline = chronos.BaseChronosPipeline.from_pretrained(tmp_path)
    options = {"snap_integers": False, "context_upsampling": False} if generation == 3 else {}
    own = np.sort(pipeline.predict_quantiles([task], 30, pipeline.quantiles, **options)[0][0])
    deciles = table[["lower_80", "forecast", "upper_80"]]
    np.testing.assert_allclose(deciles, own.reshape(60, -1)[:, [1, 5, 9]], atol=1e-5)


def test_whole_numbers_are_not_rounded(tmp_path):
    table = forecast((10 * waves()).round(), models="chronos", pretrained=save_tiny(tmp_path, 3))
    assert (table["forecast"] % 1).all()


def test_other_weights_under_the_pinned_name_are_refused(tiny, monkeypatch):
    monkeypatch.setattr(chronos_network, "_kept", lambda name, revision: None)
    monkeypatch.setattr(chronos_network, "_fetched", lambda name, revision: tiny)
    with pytest.raises(InputError, match="newest weights are others"):
        network_version("amazon/chronos-2")


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({}, 1),
        ({"horizon": 168, "delay": 9}, 168),
        ({"step": "15min", "day": 1, "at": "10:00"}, 96),
    ],
)
def test_both_models_serve_every_horizon_and_step(tiny, options, rows):
    loads = waves(options.get("step", "1h"))
    loads.iloc[-50:-40, 0] = np.nan
    table = forecast(loads, models=["chronos", "blend"], pretrained=tiny, **options)
    assert table.groupby(["model", "customer"]).size().tolist() == [rows] * 4
    assert (np.diff(table[QUANTILE_COLUMNS]) >= 0).all()


def test_a_network_of_deciles_gets_a_95_percent_interval_beyond_them(tmp_path):
    table = forecast(waves(), models="chronos", pretrained=save_tiny(tmp_path, 2, DECILES))
    outer, inner = (table[f"upper_{level}"] - table["forecast"] for level in (95, 80))
    assert (outer > 1.5 * inner).all()  # a Gaussian's are 1.53 apart


def with_setting(**settings):
    def change(folder):
        config = json.loads((folder / "config.json").read_text())
        (folder / "config.json").write_text(json.dumps(config | settings))

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: (x / "model.safetensors").rename(x / "pytorch_model.bin"), "other formats"),
        (lambda x: (x / "model.safetensors").write_bytes(b"cut short"), "could not be loaded"),
        (lambda x: (x / "config.json").write_text("{"), "damaged"),
        (lambda x: (x / "adapter_config.json").write_text("{}"), "further code or weights"),
        (with_setting(auto_map={"AutoConfig": "own.Config"}), "further code"),
        (with_setting(_attn_implementation_internal="some/kernel"), "further code"),
        (with_setting(chronos_pipeline_class="ChronosBoltPipeline"), "neither a Chronos-2"),
        (with_setting(num_layers=2), "lacks encoder"),
        (shutil.rmtree, "neither a folder nor a name"),
    ],
)
def test_a_folder_that_cannot_be_trusted_is_refused(tiny, tmp_path, change, message):
    change(folder := shutil.copytree(tiny, tmp_path / "model"))
    with pytest.raises(InputError, match=message):
        forecast(waves(), models="chronos", pretrained=folder)


def test_without_the_network_the_error_says_what_to_do(monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(InputError, match="could not be fetched.*--pretrained FOLDER"):
        forecast(waves(), models="blend", pretrained="example/absent")


def test_new_weights_in_the_same_folder_are_noticed(tiny, tmp_path):
    folder = shutil.copytree(tiny, tmp_path / "model")
    before = forecast(waves(), models="chronos", pretrained=folder)
    after = forecast(waves(), models="chronos", pretrained=save_tiny(folder, 3))
    assert not np.allclose(before["forecast"], after["forecast"])


def test_the_real_weights_use_the_weather():
    try:
        network_version(Chronos().pretrained)
    except InputError as error:
        pytest.skip(str(error))
    loads, rng = waves()[["b"]], np.random.default_rng(0)
    wind = np.interp(np.arange(len(loads)), np.arange(0, 600, 6), rng.normal(size=100))
    loads["b"] += 2 * wind + rng.normal(size=len(loads)) / 10
    weather, options = pd.DataFrame({"wind": wind}, loads.index), {"days": 2, "horizon": 24}
    told, blind = (
        score(backtest(loads, models="chronos", weather=x, **options)) for x in (weather, None)
    )
    assert told["pinball"].item() < 0.3 * blind["pinball"].item()
    assert told["coverage_95"].item() > 85
