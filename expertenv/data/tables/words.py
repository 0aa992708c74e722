"""The vocabulary by which the rules recognise names, in the commonest languages of published tables.

A name is first normalised by `base_name` or split by `words_of`, and then looked up in the sets below.
"""

import re
import unicodedata

_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d_]+")
_CAMEL_CASE_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])")
_PLACEHOLDER_NAME = re.compile(r"^unnamed: \d+(\.\d+)?$|^#$")
_GENERIC_SUFFIX = re.compile(r"(?<=[a-z])[ _.-](id|no|number|index|name|utc|time|\d)$")


def words_of(name: str) -> tuple[str, ...]:
    """Split a name into words and numbers, in lower case and without accents: `testAnnée_2` has test, annee and 2."""
    text = _CAMEL_CASE_BOUNDARY.sub(" ", name).casefold()
    if not text.isascii():
        decomposed = unicodedata.normalize("NFKD", text)  # each accent becomes a character of its own
        text = "".join(character for character in decomposed if not unicodedata.combining(character))
    return tuple(_NUMBER_OR_WORD.findall(text))


def base_name(name: object) -> str:
    """Return a name in lower case and without a generic suffix: `Model_ID` becomes `model`.

    The placeholders `#` and `Unnamed: 0`, which pandas writes for a column with no name, become empty.
    """
    text = str(name).strip().lower()
    text = _PLACEHOLDER_NAME.sub("", text)
    return _GENERIC_SUFFIX.sub("", text)


def _word_set(text: str) -> frozenset[str]:
    """Return the words in `text`, normalised just as those of a name are."""
    return frozenset(words_of(text))


# Whole names, as `base_name` returns them, of a column of days, of experts' names and of values.
DAY_HEADERS = _word_set("""
    day days date dates datetime datum time timestamp ts ds t step timestep round period hour week month
    quarter year epoch trial row index idx id no nr task dataset
""")
EXPERT_HEADERS = _word_set("expert experts model models forecaster name method algorithm variable arm config")
VALUE_HEADERS = _word_set("value loss error forecast prediction reward accuracy score")

# All the sets below hold single words of a name, as `words_of` returns them.

# Words for a year, and for any time or counter of time.
YEAR_WORDS = _word_set("year yr season jahr saison année année año temporada anno ano jaar rok год сезон 年 年份 年度")
TIME_WORDS = YEAR_WORDS | _word_set("""
    day date datetime time timestamp ts ds hour hr minute weekday dow week wk epiweek month quarter qtr period
    yyyymm yyyymmdd yearmonth step steps timestep timesteps epoch iteration iter round episode walltime datum
    zeit stunde woche kw monat quartal periode schritt epoche runde jour heure semaine mois trimestre fecha
    día hora semana mes periodo data giorno settimana mese dag maand kwartaal дата день час неделя месяц
    квартал период шаг эпоха 日期 时间 日付 月 月份 季度 周 週
""")
# Rows that differ in a column with one of these words belong to different forecasting problems.
SERIES_WORDS = _word_set("horizon lead leadtime cutoff origin horizont horizonte горизонт quantile")
# Words for a column whose numbers identify something, and measure nothing.
ID_WORDS = SERIES_WORDS | _word_set("""
    id ids uid idx index nr no num number code fold cv seed rep repeat repetition replicate replication run
    trial split task batch store site station location region zone item sku fips series tag wiederholung lauf
    filiale nummer pli graine magasin répétition semilla pliegue tienda código фолд номер 编号
""")
# Words for when a forecast was made, or how far ahead.
TIMING_WORDS = _word_set("""
    horizon horizons horizont horizonte горизонт lead leadtime ahead h fh cutoff origin issue issued vintage
    asof
""")
# Words that add nothing to the rest of a name, as in `fold_number`.
FILLER_WORDS = _word_set("""
    name names id no nr number num index type label of the de du del nom nombre utc global название имя
""")

# Words that head a column of experts' names, and weaker hints of one.
EXPERT_NOUNS = _word_set("""
    expert model forecaster method algorithm algo classifier learner estimator regressor predictor solver flow
    modell methode verfahren algorithmus klassifikator modèle algorithme classifieur modelo método algoritmo
    clasificador classificador modello модель метод алгоритм классификатор 模型 方法 算法 モデル 手法 models methods
    algorithms classifiers experts llm
""")
POSSIBLE_EXPERT_NOUNS = _word_set(
    "approach technique agent policy strategy baseline architecture optimizer pipeline system"
)
# Words for the test cases of a benchmark, which are its days, as in `question_17`.
ITEM_WORDS = _word_set("item question q problem prompt sample example instance doc case image task dataset day")
# Well-known data sets are days and well-known models are experts, so they tell which way round a table is.
DATA_SET_NAMES = _word_set(
    "iris wine digits glass cancer diabetes sonar ionosphere abalone adult mnist cifar imagenet svhn"
)
MODEL_NAMES = _word_set("""
    svm svc svr knn nn mlp cnn rnn lstm gru transformer bert resnet vgg tree cart forest rf bayes nb logistic
    logreg ridge lasso linear ols lda qda boost boosting adaboost xgb xgboost lgbm lightgbm catboost gbm
    bagging arima sarima ets prophet theta naive rocket
""")

# Words for a row or a column that summarises the others: statistics, tallies of wins, and ranks.
WORDS_BY_STATISTIC = {
    "mean": _word_set("""
        mean avg average ave overall mittel mittelwert durchschnitt schnitt ø moyenne moy media promedio
        gemiddelde gemiddeld średnia medel среднее средняя 平均 平均值 均值 平均値 평균
    """),
    "median": _word_set("median médiane mediana медиана 中位数 中央値"),
    "sum": _word_set("sum total overall summe gesamt somme suma soma totale totaal сумма итого всего 合计 总计 合計"),
    "minimum": _word_set("min minimum best worst lowest oracle vbs mínimo bester meilleur mejor минимум 最小 最小值"),
    "maximum": _word_set("max maximum best worst highest oracle vbs máximo bester meilleur mejor максимум 最大 最大值"),
    "standard deviation": _word_set("""
        sd std stdev stddev dev deviation stdabw standardabweichung écart desviación 标准差
    """),
    "variance": _word_set("var variance varianz"),
    "range": _word_set("range spread spannweite"),
}
TALLY_WORDS = _word_set("""
    win wins ties losses geomean gmean geo geometric harmonic iqm siege victoires victorias победы побед
""")
RANK_WORDS = _word_set("rank ranks ranking rang rango platz ранг место 排名 順位")

# Words for the columns that come with a forecast: the ends of its interval, its spread and its centre.
LOWER_END_WORDS = _word_set("""
    lo low lower lwr lb lcl min minimum inf unten untere untergrenze bas inférieur inferior нижняя 下限
""")
UPPER_END_WORDS = _word_set("""
    hi high upper upr ub ucl max maximum sup oben obere obergrenze haut supérieur superior верхняя 上限
""")
SPREAD_WORDS = _word_set("sd std stdev stddev se sem stderr ci var variance sigma resid residual")
CENTRE_WORDS = _word_set("mean avg average median point forecast pred prediction fit value estimate")
# Words for a forecast's error, for the outcomes themselves, and for a column of yes and no.
DIFFERENCE_WORDS = _word_set(
    "resid residual residuals diff difference delta bias ae se ape pe abweichung écart 误差 誤差"
)
OUTCOME_WORDS = _word_set("""
    y true truth ground actual actuals obs observed observation outcome target real realized value ist
""")
FLAG_WORDS = _word_set("""
    flag converged valid failed holiday weekend promo promotion outlier feiertag férié festivo праздник
""")

# Words that head a column which says what each row measures.
MEASURE_WORDS = _word_set("metric metrics measure statistic stat metrik métrica métrique метрика 指标")
# Words for what is measured, by kind. Columns of different kinds are not comparable.
WORDS_BY_METRIC_KIND = {
    "error": _word_set("""
        error err loss logloss mae mse rmse mape smape mase crps wis brier fehler erreur erro ошибка
    """),
    "merit": _word_set("accuracy acc auc auroc precision recall reward genauigkeit exactitud точность"),
    "cost": _word_set("""
        seconds sec secs ms minutes time runtime duration latency elapsed memory mb gb params parameters flops
        sekunden zeit laufzeit dauer secondes temps durée segundos tiempo время
    """),
}
