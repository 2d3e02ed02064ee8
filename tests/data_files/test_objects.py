"""DataFrames, Datasets and Networks give the same samples and the same errors as files."""

import numpy as np
import pandas as pd
import pytest
import skrf
import xarray as xr
from exports import BAND, LAYOUTS, PORTS, assert_sheet, matrix, read, tilted_chi
from skrf.networkSet import NetworkSet

from metasweep.pipeline import InputError
from metasweep.solver import Medium, scatter

KEYS = {"front_plane": "10 mm", "back_plane": "5 mm", "back_eps": 2.2}


@pytest.fixture(scope="module")
def frame():
    return read(LAYOUTS / "cst_run*.s4p", **KEYS)


def sweep_result(angle="theta", values=(0, 30), eps=1):
    """Laid out like a sweep's store, with a parameter w that scales the sheet."""
    coords = {"direction": ["forward", "backward"], "w": ("w", [1.0, 2.0], {"units": "m"}), "frequency": BAND}
    coords |= {"phi": [0, 20], angle: list(values), "pol_out": ["TM", "TE"], "pol_in": ["TM", "TE"]}
    T, R = np.zeros((2, 2, 2, len(BAND), 2, len(values), 2, 2), complex)
    for i, j in np.ndindex(2, 2):
        theta = values if angle == "theta" else np.degrees(np.arcsin(np.array(values) / (1, eps**0.5)[i]))
        f = BAND[:, None, None]
        s = scatter(tilted_chi(f, j + 1), f, theta, [[0], [20]], back=Medium(eps), direction=coords["direction"][i])
        T[i, j], R[i, j] = s.T, s.R
    return xr.Dataset({"T": (list(coords), T), "R": (list(coords), R)}, coords)


def test_a_data_frame_reads_like_its_file(frame, tmp_path):
    frame.to_csv(tmp_path / "a.csv", index=False)
    expected = read(tmp_path / "a.csv", back_eps=2.2)
    indexed = frame.set_index(["frequency_hz", "direction"])
    for form in (frame, frame.astype(str), frame.convert_dtypes(), indexed, frame.sample(frac=1, random_state=0)):
        assert read(form, back_eps=2.2).equals(expected)


def test_a_data_frame_may_have_a_tools_headers():
    path = LAYOUTS / "hfss_long.csv"
    pd.testing.assert_frame_equal(read(pd.read_csv(path)), read(path), atol=1e-14)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("re", np.nan, "row 7: column re is empty"),
        ("im", np.inf, "row 7: 'inf' in column im is not a finite number"),
        ("re", "#N/A", "row 7: '#N/A' in column re is not a finite number"),
        ("re", "1,200", "row 7: '1,200' in column re is not a finite number"),
        ("theta_deg", 95, "row 7: θ must lie between"),
        ("pol_in", "p", "row 7: unknown polarization 'p'"),
        ("direction", None, "row 7: unknown direction ''"),
    ],
)
def test_a_bad_row_is_named_by_its_label(frame, column, value, message):
    broken = frame.iloc[5:].astype(object)
    broken.loc[7, column] = value
    with pytest.raises(InputError, match=f"DataFrame, {message}"):
        read(broken)


@pytest.mark.parametrize(("angle", "values"), [("theta", (0, 30)), ("kt", (0, 0.5))])
def test_a_dataset_gives_its_sheet(angle, values):
    samples = read(sweep_result(angle, values, eps=2.25), back_eps=2.25)
    assert_sheet(samples, 1408, eps=2.25, scale=lambda rows: rows.w_m)
    assert set(samples[samples.direction == "forward"].theta_deg) == {0, 30}


def test_part_of_a_dataset_in_any_order():
    part = sweep_result().sel(w=1, pol_in="TE", theta=30).transpose("pol_out", "frequency", ...)
    assert_sheet(read(part), 176)
    assert_sheet(read(part["R"].sel(direction="forward", phi=0, drop=True)), 22)
    gaps = read(part.where(part.frequency > 8.1e9))
    assert_sheet(gaps, 160)
    assert "left out 16 of 176 values, which are NaN" in gaps.attrs["warnings"]


def test_what_a_dataset_lacks_is_named():
    whole = sweep_result()
    for dataset, message in [
        (whole.rename(T="t", R="r"), "no variable called T or R"),
        (whole.drop_vars("theta"), "no coordinate called theta or kt"),
        (whole.drop_vars("w"), "the dimension w has no coordinate"),
        (whole.assign_coords(theta=[0, 100]), r"theta \[deg\] = 100.*θ must lie between"),
    ]:
        with pytest.raises(InputError, match=message):
            read(dataset)


def test_networks_read_like_their_files(frame):
    networks = [skrf.Network(path) for path in sorted(LAYOUTS.glob("cst_run*.s4p"))]
    pd.testing.assert_frame_equal(read(networks, **KEYS), frame, atol=1e-14)


def test_a_network_takes_its_angles_from_keys_or_params():
    def network(theta, **more):
        return skrf.Network(frequency=skrf.Frequency.from_f(BAND, unit="Hz"), s=matrix(theta=theta), **more)

    with pytest.raises(InputError, match=r"Network \(cell\): it doesn't say which side"):
        read(network(30, name="cell"))
    assert_sheet(read([{"path": network(t), "theta": np.float64(t)} for t in (10, 30)], phi=20, ports=PORTS), 352)
    both = NetworkSet([network(t, params={"theta": t, "phi": 20}) for t in (10, 30)])
    assert_sheet(read(both, ports=tuple(PORTS)), 352)


def test_another_type_is_refused():
    with pytest.raises(TypeError, match="not ndarray"):
        read(np.zeros((3, 2, 2)))


def test_a_dataset_takes_its_angle_and_direction_from_keys():
    whole = sweep_result(eps=2.25).sel(w=1, drop=True)
    part = whole.sel(direction="backward", theta=30, drop=True)
    samples = read(part, theta=30, direction="backward", back_eps=2.25)
    assert_sheet(samples, 176, eps=2.25)
    assert set(samples.direction) == {"backward"}
    with pytest.raises(InputError, match=r'use select = { direction = "backward" }'):
        read(whole, direction="backward")
    assert read(whole, select={"direction": "backward", "theta": 30}, back_eps=2.25).equals(samples)


def test_magnitudes_in_a_dataset_are_refused():
    with pytest.raises(InputError, match=r"T holds float64 values.*no phase"):
        read(abs(sweep_result()))


def test_files_may_come_from_an_iterator(frame):
    assert read(LAYOUTS.glob("cst_run*.s4p"), **KEYS).equals(frame)
    assert read({"path": LAYOUTS.glob("cst_run*.s4p")}, **KEYS).equals(frame)


def test_a_dict_of_columns_is_told_to_be_a_data_frame(frame):
    with pytest.raises(InputError, match=r"samples\[1\]: .*pandas.DataFrame"):
        read(frame.to_dict("list"))


def test_a_networks_impedances_show_a_substrate():
    z0 = 376.73 / np.sqrt(np.array([1, 3.5]) - 0.25)  # of TE waves at 30°
    s = matrix(phi=0, eps=3.5)[:, ::2, ::2]
    network, keys = skrf.Network(f=BAND, f_unit="Hz", s=s, z0=z0), {"theta": 30, "polarization": "TE"}
    assert "back = { eps = 3.5 }" in read(network, **keys).attrs["warnings"]
    assert "impedances" not in read(network, back_eps=3.5, **keys).attrs["warnings"]


def test_a_dataset_may_give_its_std():
    samples = read(sweep_result().assign(std=("theta", [0.01, 0.02])))
    assert_sheet(samples, 1408, scale=lambda rows: rows.w_m)
    assert (samples["std"] == np.where(samples.theta_deg == 0, 0.01, 0.02)).all()
