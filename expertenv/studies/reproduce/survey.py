"""Every built-in agent: against the words it holds and the experts it watches, and on every source."""

from expertenv.registry.agents import AGENTS, make_agent
from expertenv.registry.sources import SOURCES
from expertenv.studies.reproduce.study import ExperimentResult, Study, pairing

N_EXPERTS, WORDS = 1000, 512


def _horizon(study: Study) -> int:
    return 10**4 if study.quick else 10**5


def _agents() -> list[str]:
    """The built-in agents, but not those that keep every expert and watch few. `regret_against_queries` has those."""
    agents = {name: make_agent(name) for name in AGENTS.built_in()}
    del agents["yesterday"]  # it is for `grudge` alone
    return [name for name, agent in agents.items() if agent.full_queries or not agent.full_memory]


def regret_against_words(study: Study) -> ExperimentResult:
    pairings = [
        pairing(name, "needle", N_EXPERTS, _horizon(study), memory)
        for name in _agents()
        for memory in ([None] if make_agent(name).full_memory else [128, 256, 512, 1024, 2048])
    ]
    results = study.run(pairings, study.seeds)
    return ExperimentResult(results.summary_rows(), results.plot_memory())


def regret_against_queries(study: Study) -> ExperimentResult:
    # The few-queries agents must try every expert: so fewer experts than elsewhere.
    pairings = [
        pairing(name, "needle", 200, 2000 if study.quick else 50_000, queries=queries)
        for name in ("exp3", "ucb", "racing", "hierarchical")
        for queries in ([1] if make_agent(name).full_memory else []) + [8, 16, 32, 64]
    ]
    results = study.run(pairings, study.seeds)
    return ExperimentResult(results.summary_rows(), results.plot_queries())


def agents_on_sources(study: Study) -> ExperimentResult:
    pairings = [
        pairing(name, source, N_EXPERTS, _horizon(study), WORDS)
        for name in _agents()
        for source in SOURCES.built_in()
        if source not in ("cycles", "grudge")  # cycles is `needle` by default, and grudge is adaptive
    ]
    return ExperimentResult(study.run(pairings, study.seeds).summary_rows(), None)
