"""The kinds of fault in cases/, under other names, in other languages and in other places."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import expertenv

RNG = np.random.default_rng(0)
DAYS = 12
ROWS = np.arange(DAYS)
LOSSES = pd.DataFrame(RNG.random((DAYS, 4)).round(3) / 2, columns=["ash", "elm", "oak", "yew"]).round(4)
SOLD = RNG.integers(100, 160, DAYS)
FORECASTS = pd.DataFrame({"sold": SOLD, **{name: SOLD + RNG.normal(0, 6, DAYS).round(1) for name in ("ash", "elm")}})
WIDTH = RNG.uniform(5, 15, DAYS).round(1)
DATES = pd.date_range("2024-01-01", periods=DAYS).strftime("%Y-%m-%d")


def advice(error, flag):
    """The values that a message gives for an option."""
    return [shlex.split(value)[0] for value in re.findall(rf"--{flag} ('[^']*'|[^\s,]*[^\s,.])", str(error))]


def settled(read, content, column, **options):
    """The source, after following the advice if there is a question. Also whether there was one."""
    try:
        return read(content, **options), False
    except expertenv.TableWarning as error:  # warnings are errors in these tests
        question = error
    assert column is None or repr(column) in str(question)
    return read(content, ignore=advice(question, "ignore"), **options), True


def beside(frame, extra, place):
    parts = [frame.iloc[:, :place], pd.DataFrame(extra), frame.iloc[:, place:]]
    return pd.concat(parts, axis=1)


KEYS = {
    "Quartal": 2016 + ROWS // 4 + (ROWS % 4 + 1) / 10,
    "okres": 2016 + ROWS // 4 + (ROWS % 4 + 1) / 10,
    "yyyymm": 201601 + (ROWS + 6) // 12 * 100 + (ROWS + 6) % 12,
    "kausi": 201601 + (ROWS + 6) // 12 * 100 + (ROWS + 6) % 12,
    "año": 2001 + ROWS,
    "vuosi": 2020 - ROWS,
    "booked": 45292 + np.cumsum(RNG.integers(1, 5, DAYS)),
    "Wall time": 1.7e9 + np.cumsum(RNG.random(DAYS) * 60).round(2),
    "created": 1_700_000_000_000 + ROWS * 3_600_000,
    "tick": 500 + ROWS * 50,
    "trainer/global_step": 1000 + ROWS * 1000,
    "shop_id": np.full(DAYS, 7),
    "seed": np.full(DAYS, 42),
    "fold": ROWS % 3,
    "omgang": ROWS % 3 + 1,
    "grupa": ROWS // 4 * 3 + 11,
    "population": RNG.integers(10**6, 10**7, DAYS),
}


@pytest.mark.parametrize("place", [0, 2, 9])
@pytest.mark.parametrize("name", KEYS)
def test_a_key_never_competes(read, name, place):
    source, _ = settled(read, beside(FORECASTS, {name: KEYS[name]}, place), name, target="sold")
    assert (source.names, source.scale) == (["ash", "elm"], read(FORECASTS, target="sold").scale)
    source, _ = settled(read, beside(LOSSES, {name: KEYS[name]}, place), name, scale="range")
    assert source.values.tolist() == read(LOSSES, scale="range").values.tolist()


@pytest.mark.parametrize("name", KEYS)
def test_a_frame_with_a_key_is_refused_or_doubted_unless_its_names_are_given(read, name):
    frame = beside(FORECASTS, {name: KEYS[name]}, 2)
    doubted = settled(read, frame, name, target="sold")[1]
    with pytest.raises(
        expertenv.TableWarning if doubted else expertenv.InputError, match=f"{name}.*names=frame.columns"
    ):
        expertenv.Forecasts(frame, "sold")
    assert expertenv.Forecasts(frame, "sold", names=frame.columns[1:]).n_experts == 3


SUMMARIES = {
    "Average": (LOSSES.mean(axis=1).round(3), False),
    "Mittelwert": (LOSSES.mean(axis=1), False),
    "平均": (LOSSES.mean(axis=1), False),
    "keskiarvo": (LOSSES.mean(axis=1).round(4), True),
    "Best": (LOSSES.min(axis=1), False),
    "huonoin": (LOSSES.max(axis=1), True),
    "Median": (LOSSES.median(axis=1), False),
    "Total": (LOSSES.sum(axis=1), False),
    "Std. dev.": (LOSSES.std(axis=1).round(4), False),
    "hajonta": (LOSSES.std(axis=1, ddof=0).round(4), True),
    "Rank": (LOSSES.mean(axis=1).rank(), False),
    "sija": (LOSSES.mean(axis=1).rank(), True),
}


@pytest.mark.parametrize("place", [0, 4])
@pytest.mark.parametrize("name", SUMMARIES)
def test_a_summary_never_competes(read, name, place):
    frame = beside(LOSSES, {name: SUMMARIES[name][0]}, place)
    source, asked = settled(read, frame, name)
    assert (source.values.tolist(), asked) == (LOSSES.values.tolist(), SUMMARIES[name][1])
    for insisting in ({"index": "none"}, {"columns": "*"}):
        assert read(frame, scale="range", **insisting).n_experts == 5
    with pytest.raises(
        expertenv.TableWarning if asked else expertenv.InputError, match=re.escape(f"frame.drop(columns=[{name!r}])")
    ):
        expertenv.Table(frame)


def test_several_summaries_in_any_layout(read):
    frame = LOSSES.assign(mean=LOSSES.mean(axis=1), min=LOSSES.min(axis=1), sd=LOSSES.std(axis=1)).set_axis(DATES)
    below = pd.concat([LOSSES.set_axis(list("abcdefghijkl")), LOSSES.agg(["mean", "std"])])
    for content in (
        frame.to_csv(),
        frame.T.to_csv(),
        frame.reset_index(names="date").melt("date"),
        below.to_csv(index_label="dataset"),
        below.T.to_csv(index_label="model"),
    ):
        assert read(content).values.tolist() == LOSSES.values.tolist()


@pytest.mark.parametrize(
    ("low", "high", "asks"),
    [
        ("ash_lower", "ash_upper", False),
        ("ash-lo-80", "ash-hi-80", False),
        ("ash (untere)", "ash (obere)", False),
        ("Lo 95", "Hi 95", False),
        ("lwr", "upr", False),
        ("ash_q05", "ash_q95", True),
        ("p10", "p90", True),
        ("ash ala", "ash ylä", True),
        ("alaraja", "yläraja", True),
    ],
)
def test_the_ends_of_an_interval_never_compete(read, low, high, asks):
    frame = beside(FORECASTS, {low: FORECASTS.ash - WIDTH, high: FORECASTS.ash + WIDTH}, 2).round(1)
    source, asked = settled(read, frame, low, target="sold")
    assert (source.names, asked) == (["ash", "elm"], asks)
    assert read(frame, target="sold", columns="*").n_experts == 4


@pytest.mark.parametrize(
    "extra",
    [
        {"ash_sd": LOSSES.ash / 9 + 0.01, "elm_sd": LOSSES.oak / 7},
        {"ash_time": WIDTH, "elm_time": WIDTH[::-1]},
        {"Laufzeit": WIDTH},
        {"kesto": WIDTH * 100},
        {"classes": RNG.integers(2, 11, DAYS)},
        {"learning_rate": 0.1 / (1 + ROWS)},
    ],
    ids=str,
)
def test_another_measure_is_asked_about(read, extra):
    source, asked = settled(read, beside(LOSSES, extra, 2), next(iter(extra)), scale="range")
    assert (source.names, asked) == (list(LOSSES), True)


@pytest.mark.parametrize(("own", "other", "factor"), [("error", "auc", 1), ("mae", "rmse", 1.3), ("virhe", "aika", 60)])
def test_two_measures_of_each_model(read, own, other, factor):
    frame = LOSSES.set_axis([f"{model}_{end}" for model in ("svm", "knn") for end in (own, other)], axis=1)
    frame = frame * [1, factor, 1, factor]
    with pytest.warns(expertenv.TableWarning, match=f"'svm_{other}'.*--columns"):
        read(frame, scale="range")
    assert read(frame, columns=[f"*_{own}"]).values.tolist() == LOSSES[["ash", "oak"]].values.tolist()


@pytest.mark.parametrize("marker", [-999, -9999, -99, -999.9, 9999, 99999, -1, 1e20, -32768])
def test_a_marker_is_asked_about(read, marker):
    for clean, options in ((LOSSES, {"scale": "range"}), (FORECASTS, {"target": "sold"})):
        frame = clean.copy()
        frame.loc[3, "elm"] = marker
        with pytest.raises(expertenv.InputError, match=r"Line 5, column 'elm'.*--na none") as caught:
            read(frame, **options)
        said = re.search(r"--na=(\S+)", str(caught.value))[1]
        source = read(frame, na=said, missing="drop-days", **options)
        assert source.values.tolist() == read(clean.drop(3), **options).values.tolist()
        assert read(frame, na="none", **options).horizon == DAYS


def test_a_marker_among_outcomes_in_a_series_and_in_a_frame(read):
    frame = FORECASTS.assign(sold=np.where(ROWS == 3, -999, SOLD))
    with pytest.raises(expertenv.InputError, match=r"column 'sold'.*--na=-999"):
        read(frame, target="sold")
    with pytest.raises(expertenv.InputError, match="--na=-999"):
        read(frame[["sold"]], expertenv.read_series)
    with pytest.raises(expertenv.InputError, match=r"na=\[-999\]"):
        expertenv.Forecasts(frame, "sold")


@pytest.mark.parametrize(
    ("key", "values"), [("unique_id", ["n", "s"]), ("unique_id", [4, 9]), ("horizon", [1, 4]), ("store_id", [4, 9])]
)
def test_two_series_are_not_played_as_one(read, key, values):
    parts = [FORECASTS.assign(ds=DATES, **{key: value}) for value in values]
    frame = pd.concat([parts[0], parts[1].assign(sold=SOLD + 9)])
    with pytest.raises(expertenv.InputError, match=f"2 series.*{key}.*--layout wide") as caught:
        read(frame, target="sold")
    source = read(frame, target="sold", where=advice(caught.value, "where"))
    assert (source.names, source.outcomes.tolist()) == (["ash", "elm"], SOLD.tolist())
    assert read(frame, target="sold", layout="wide").horizon == 2 * DAYS
    assert read(frame, target="sold", day="ds", repeats="mean").outcomes.tolist() == (SOLD + 4.5).tolist()


def test_text_tells_series_apart_too(read):
    frame = pd.concat([FORECASTS.assign(date=DATES, town=town) for town in ("Ulm", "Bad Ems")][::-1])
    with pytest.raises(expertenv.InputError, match="--where 'town=Bad Ems'"):
        read(frame, target="sold")
    assert read(frame, target="sold", where="town=Bad Ems").horizon == DAYS


LONG = LOSSES.assign(date=DATES).melt("date", var_name="model", value_name="abs_WIS")


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("names", [{}, {"model": "Modell", "date": "Woche"}, {"model": "team", "date": "ending"}])
def test_a_hubs_scores_are_not_transposed(read, names, order):
    frame = LONG.assign(season=np.where(LONG.date < DATES[6], "first", "second"), log_WIS=np.log1p(LONG.abs_WIS))
    frame = frame[[*["model", "date", "season"][::order], "abs_WIS", "log_WIS"]].rename(columns=names)
    with pytest.raises(expertenv.InputError, match="--value"):
        read(frame, scale="range", missing="drop-experts")
    roles = {"expert": names.get("model", "model"), "value": "abs_WIS"}
    assert read(frame, **roles).values.tolist() == LOSSES.values.tolist()


@pytest.mark.parametrize(("key", "values"), [("seed", [0, 1]), ("function", ["error", "cpu"]), ("krok", [5, 7])])
def test_a_second_key_of_a_long_table_is_named(read, key, values):
    frame = pd.concat([LONG.assign(**{key: values[0]}), LONG.assign(abs_WIS=1.0, **{key: values[1]})])
    with pytest.raises(expertenv.InputError, match=f"differ in column '{key}'") as caught:
        read(frame, value="abs_WIS")
    assert read(frame, where=advice(caught.value, "where")).values.tolist() == LOSSES.values.tolist()


def test_weeks_are_not_sorted_across_years(read):
    text = "year,week,model,loss\n2023,52,a,0.1\n2023,52,b,0.2\n2024,1,a,0.3\n2024,1,b,0.4\n"
    with pytest.raises(expertenv.InputError, match="--day"):
        read(text)
    with pytest.raises(expertenv.InputError, match="--day season --day week"):
        read(text.replace("year", "season"))
    assert read(text, day=["year", "week"]).values.tolist() == [[0.1, 0.2], [0.3, 0.4]]


@pytest.mark.parametrize(
    ("corner", "names", "asks"),
    [
        ("Algorithmus", list(LOSSES), False),
        ("learner_id", list(LOSSES), False),
        ("ML model", list(LOSSES), True),
        ("Method \\ Data", list(LOSSES), True),
        ("", ["SVM", "k-NN", "Random Forest", "ours"], True),
    ],
)
def test_models_in_rows(read, corner, names, asks):
    text = LOSSES.set_axis(names, axis=1).set_axis(list("abcdefghijkl")).T.to_csv(index_label=corner)
    if asks:
        with pytest.warns(expertenv.TableWarning, match="--layout transposed"):
            read(text)
    source = read(text, **{"layout": "transposed"} if asks else {})
    assert (source.names, source.values.tolist()) == (names, LOSSES.values.tolist())
    assert read(text, layout="wide").n_experts == DAYS


def test_data_sets_under_the_header_name_are_no_experts(read):
    text = "name,svm,knn\niris,0.1,0.2\nwine,0.3,0.4\n"
    with pytest.warns(expertenv.TableWarning, match="--layout wide"):
        read(text)
    assert read(text, layout="wide").names == ["svm", "knn"]


def test_a_row_for_each_model_and_seed(read):
    text = "model,seed,iris,wine\na,1,0.25,0.5\na,2,0.75,0.5\nb,1,0,0.25\nb,2,0.5,0.5\n"
    with pytest.raises(expertenv.InputError, match=r"--where seed=1.*--repeats mean"):
        read(text)
    assert read(text, repeats="mean").values.tolist() == [[0.5, 0.25], [0.5, 0.375]]
    assert read(text, where={"seed": 2}).values.tolist() == [[0.75, 0.5], [0.5, 0.5]]


def test_prophet(read):
    parts = {name: ROWS * 0.5 for part in ("trend", "weekly", "additive_terms") for name in (part, f"{part}_lower")}
    bands = {"yhat_lower": FORECASTS.ash - WIDTH, "yhat_upper": FORECASTS.ash + WIDTH}
    frame = pd.DataFrame({"ds": DATES, **parts, **bands, "yhat": FORECASTS.ash, "y": SOLD, "cutoff": "2023-12-31"})
    assert read(frame, target="y").names == ["yhat"]
    with pytest.warns(expertenv.TableWarning, match="--target y"):
        read(frame, scale="range")


def test_a_scikit_learn_search(read):
    splits = {f"split{k}_test_score": LOSSES.iloc[k].values for k in range(3)}
    frame = pd.DataFrame({"mean_fit_time": WIDTH[:4], "param_C": [1, 2, 4, 8], "params": list("wxyz"), **splits})
    frame = frame.assign(mean_test_score=LOSSES[:3].mean().values, rank_test_score=[2, 1, 4, 3])
    source = read(frame.to_csv())
    assert (source.names, source.values.tolist()) == (list("wxyz"), LOSSES[:3].values.tolist())
    with pytest.raises(expertenv.InputError, match="--ignore") as caught:
        read(both := frame.assign(split0_test_f1=0.5))
    assert read(both, ignore=advice(caught.value, "ignore")).values.tolist() == source.values.tolist()


def test_trackers_exports(read):
    wandb = LOSSES.assign(_step=ROWS, _runtime=np.cumsum(WIDTH), _timestamp=KEYS["Wall time"])
    assert read(wandb).names == list(LOSSES)
    assert read(pd.DataFrame({"Wall time": KEYS["Wall time"], "Step": ROWS, "Value": LOSSES.ash})).names == ["Value"]
    mlflow = LONG.assign(step=np.tile(ROWS, 4), key="loss", timestamp=1_700_000_000_000 + np.arange(4 * DAYS))
    mlflow = mlflow.rename(columns={"model": "run_id", "abs_WIS": "value"}).drop(columns="date")
    assert read(mlflow).values.tolist() == LOSSES.values.tolist()


@pytest.mark.parametrize(
    ("own", "theirs", "labels"),
    [
        ("", "", list("abcdefghijkl")),
        ("week", "", DATES.str[5:]),
        ("", "", 1990 + ROWS),
        ("fc.period", "fc.period", KEYS["okres"]),
    ],
)
def test_outcomes_are_matched_by_any_labels_that_differ(read, tmp_path, own, theirs, labels):
    frame = FORECASTS.set_axis(labels)
    frame.sold.iloc[1:].to_csv(tmp_path / "y.csv", index_label=theirs)
    text = frame[["ash", "elm"]].iloc[:-1].to_csv(index_label=own)
    with pytest.raises(expertenv.InputError, match=f"outcome of {labels[0]}.*drop-days"):
        read(text, target=tmp_path / "y.csv")
    source = read(text, target=tmp_path / "y.csv", missing="drop-days")
    assert (source.values[:, 0].tolist(), source.outcomes.tolist()) == (
        frame.ash.iloc[1:-1].tolist(),
        SOLD[1:-1].tolist(),
    )


@pytest.mark.parametrize("cell", ["0.91*", "0.9 [0.8; 1.0]", "<0.01", "94 (3)", "\\textbf{0.9}", "9.5 ± 1%"])
def test_a_decorated_number_is_quoted_and_its_expert_does_not_vanish(read, cell):
    with pytest.raises(expertenv.InputError, match=re.escape(repr(cell))):
        read(f"task,a,b\nx,0.5,{cell}\ny,0.25,{cell}\n")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (LOSSES.to_json(), "JSON"),
        (LOSSES.to_json(orient="records", lines=True), "JSON"),
        (LOSSES.to_json(orient="values", indent=2), "JSON"),
        ("[[0.1, 0.2],\n [0.3, 0.4]]", "JSON"),
        ("% made up\n\n@RELATION r\n@ATTRIBUTE a REAL\n@DATA\n0.5\n", "ARFF"),
    ],
)
def test_other_formats_are_named(read, content, name):
    with pytest.raises(expertenv.InputError, match=f"This is {name}"):
        read(content)


def test_braces_do_not_make_json(read):
    assert read('{"k": 1}\t{"k": 2}\n0.5\t0.25\n').names == ['{"k": 1}', '{"k": 2}']
    assert read("[1] Results\na,b,c\n0.5,0.25,0\n").names == ["a", "b", "c"]


@pytest.mark.parametrize("times", [[2019.3, 2019.4, 2020.1, 2020.3], [201911, 201912, 202001, 202003]])
def test_a_series_steps_over_the_turn_of_the_year(read, times):
    frame = pd.DataFrame({"period": times, "x": [1.5, 2.5, 3.5, 5.5]})
    assert read(frame, expertenv.read_series).values.tolist() == [1.5, 2.5, 3.5, 4.5, 5.5]


def test_an_id_of_any_name_tells_series_apart(read):
    text = "butik,date,y,A,B\n1,2024-01-01,20,21,18\n1,2024-01-02,22,21,18\n2,2024-01-01,9,7,5\n2,2024-01-02,4,5,5\n"
    for options in ({}, {"columns": ["A", "B"]}):
        with pytest.raises(expertenv.InputError, match=r"'butik'.*--where butik=1"):
            read(text, target="y", **options)
        assert read(text, target="y", where="butik=1", **options).values.tolist() == [[21, 18], [21, 18]]


def test_numbered_problems_are_not_merged_as_a_day(read):
    text = "problem,solver,run,gap\n" + "".join(f"{p},{s},{r},0.{p}{r}\n" for p in (1, 2) for s in "ab" for r in (1, 3))
    with pytest.raises(expertenv.InputError, match=r"'problem'.*--day, --expert and --value"):
        read(text, repeats="mean", scale="range")
    source = read(text, day="problem", expert="solver", value="gap", repeats="mean")
    assert source.values.round(9).tolist() == [[0.12, 0.12], [0.22, 0.22]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "stamp,y,a,b\n45292,1200,1180,1260\n45295,1310,1270,1290\n45306,1350,1290,1200\n45309,1400,1330,1310\n",
            {"target": "y"},
        ),
        ("epoch,seen,a,b\n1,100,5.5,3.1\n2,200,4.2,2.2\n3,300,3.1,1.4\n", {"scale": "range"}),
        ("task,a (MAE),a (s),b (MAE),b (s)\nx,9.1,120,8.8,31\ny,8.1,122,7.8,43\n", {"scale": "range"}),
        ("task,a,b,Average\nx,0.1,0.3,0.2\ny,0.2,0.6,0.4\nz,0.5,0.1,0.3\n", {}),
    ],
)
def test_a_few_rows_are_enough(read, text, options):
    assert [name[0] for name in settled(read, text, None, **options)[0].names] == ["a", "b"]
