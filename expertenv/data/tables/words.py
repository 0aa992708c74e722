"""What the words in a name hint at, in the commonest languages of published tables."""

import re
import unicodedata

_WORD = re.compile(r"\d+|[^\W\d_]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")


def words_of(name: str) -> tuple[str, ...]:
    """A name's words and numbers, in lower case and without accents."""
    text = _CAMEL.sub(" ", name).casefold()
    if not text.isascii():
        text = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return tuple(_WORD.findall(text))


def base_name(name: object) -> str:
    """A name in lower case, less an ending such as `_id`. What pandas calls an unnamed column is empty."""
    text = re.sub(r"^unnamed: \d+(\.\d+)?$|^#$", "", str(name).strip().lower())
    return re.sub(r"(?<=[a-z])[ _.-](id|no|number|index|name|utc|time|\d)$", "", text)


def _set(text: str) -> frozenset[str]:
    return frozenset(words_of(text))


DAY_WORDS = _set("""day days date dates datetime datum time timestamp ts ds t step timestep round period hour week month
quarter year epoch trial row index idx id no nr task dataset""")
EXPERT_WORDS = _set("expert experts model models forecaster name method algorithm variable arm config")
VALUE_WORDS = _set("value loss error forecast prediction reward accuracy score")
"""These three are whole names, as `base_name` gives them. The rest are words within a name."""

YEARS = _set("year yr season jahr saison année année año temporada anno ano jaar rok год сезон 年 年份 年度")
TIMES = YEARS | _set("""day date datetime time timestamp ts ds hour hr minute weekday dow week wk epiweek month quarter
qtr period yyyymm yyyymmdd yearmonth step steps timestep timesteps epoch iteration iter round episode walltime datum
zeit stunde woche kw monat quartal periode schritt epoche runde jour heure semaine mois trimestre fecha día hora semana
mes periodo data giorno settimana mese dag maand kwartaal дата день час неделя месяц квартал период шаг эпоха 日期 时间
日付 月 月份 季度 周 週""")
SERIES = _set("horizon lead leadtime cutoff origin horizont horizonte горизонт quantile")
"""Rows that differ in one of these belong to different problems."""
IDS = SERIES | _set("""id ids uid idx index nr no num number code fold cv seed rep repeat repetition replicate
replication run trial split task batch store site station location region zone item sku fips series tag wiederholung
lauf filiale nummer pli graine magasin répétition semilla pliegue tienda código фолд номер 编号""")
TIMING_WORDS = _set("""horizon horizons horizont horizonte горизонт lead leadtime ahead h fh cutoff origin issue issued
vintage asof""")
FILLERS = _set("name names id no nr number num index type label of the de du del nom nombre utc global название имя")

EXPERTS = _set("""expert model forecaster method algorithm algo classifier learner estimator regressor predictor solver
flow modell methode verfahren algorithmus klassifikator modèle algorithme classifieur modelo método algoritmo
clasificador classificador modello модель метод алгоритм классификатор 模型 方法 算法 モデル 手法 models methods
algorithms classifiers experts llm""")
MAYBE_EXPERTS = _set("approach technique agent policy strategy baseline architecture optimizer pipeline system")
ITEMS = _set("item question q problem prompt sample example instance doc case image task dataset day")
DATA_SETS = _set("iris wine digits glass cancer diabetes sonar ionosphere abalone adult mnist cifar imagenet svhn")
MODELS = _set("""svm svc svr knn nn mlp cnn rnn lstm gru transformer bert resnet vgg tree cart forest rf bayes nb
logistic logreg ridge lasso linear ols lda qda boost boosting adaboost xgb xgboost lgbm lightgbm catboost gbm bagging
arima sarima ets prophet theta naive rocket""")

STATISTICS = {
    "mean": _set("""mean avg average ave overall mittel mittelwert durchschnitt schnitt ø moyenne moy media promedio
    gemiddelde gemiddeld średnia medel среднее средняя 平均 平均值 均值 平均値 평균"""),
    "median": _set("median médiane mediana медиана 中位数 中央値"),
    "sum": _set("sum total overall summe gesamt somme suma soma totale totaal сумма итого всего 合计 总计 合計"),
    "minimum": _set("min minimum best worst lowest oracle vbs mínimo bester meilleur mejor минимум 最小 最小值"),
    "maximum": _set("max maximum best worst highest oracle vbs máximo bester meilleur mejor максимум 最大 最大值"),
    "standard deviation": _set("sd std stdev stddev dev deviation stdabw standardabweichung écart desviación 标准差"),
    "variance": _set("var variance varianz"),
    "range": _set("range spread spannweite"),
}
TALLIES = _set("win wins ties losses geomean gmean geo geometric harmonic iqm siege victoires victorias победы побед")
RANKS = _set("rank ranks ranking rang rango platz ранг место 排名 順位")

LOWER = _set("lo low lower lwr lb lcl min minimum inf unten untere untergrenze bas inférieur inferior нижняя 下限")
UPPER = _set("hi high upper upr ub ucl max maximum sup oben obere obergrenze haut supérieur superior верхняя 上限")
SPREADS = _set("sd std stdev stddev se sem stderr ci var variance sigma resid residual")
CENTRES = _set("mean avg average median point forecast pred prediction fit value estimate")
DIFFERENCES = _set("resid residual residuals diff difference delta bias ae se ape pe abweichung écart 误差 誤差")
OUTCOMES = _set("y true truth ground actual actuals obs observed observation outcome target real realized value ist")
FLAGS = _set("flag converged valid failed holiday weekend promo promotion outlier feiertag férié festivo праздник")

MEASURE_WORDS = _set("metric metrics measure statistic stat metrik métrica métrique метрика 指标")
METRICS = {
    "error": _set("error err loss logloss mae mse rmse mape smape mase crps wis brier fehler erreur erro ошибка"),
    "merit": _set("accuracy acc auc auroc precision recall reward genauigkeit exactitud точность"),
    "cost": _set("""seconds sec secs ms minutes time runtime duration latency elapsed memory mb gb params parameters
    flops sekunden zeit laufzeit dauer secondes temps durée segundos tiempo время"""),
}
