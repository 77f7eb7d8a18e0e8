"""The training runs behind the docs' tables: each is one row of its table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Run:
    name: str
    data: str
    """A folder under HORNMILL_DATA."""
    config: str | None = None
    """A file under configs/."""
    settings: str = ""
    """The `key=value` of each `--set`, with spaces between them."""
    applied_to: str | None = None
    """Another folder, on which the model is then measured."""
    attributes: tuple[str, ...] = ()
    """Tables in the folder `text` of HORNMILL_DATA."""


def under(section: str, settings: str) -> str:
    return " ".join(f"{section}.{setting}" for setting in settings.split())


LARGE = ["fb15k-237", "wn18rr"]
SMALL = ["kinship", "umls"]
REAL = ["phenotypes", "genes", "hetionet"]
STORIES = ["clutrr", *(f"graphlog/{name}" for name in ("world_17", "re_0", "re_1", "re_2"))]

ABLATIONS = {
    "The defaults": "",
    "No reranker": "reranker.strength=0",
    "No evidence for it": "reranker.evidence=[]",
    "All three kinds of evidence": "reranker.evidence=[constants,both_ends,neighbours]",
    "Path counts alone, damped": "predictor.channels=[count]",
    "No walk back": "predictor.channels=[count,forward,similarity]",
    "No similarity": "predictor.channels=[count,forward,backward]",
    "No extra budget for important rules": "grounding.extra=0",
    "Shortlists of one length": "reranker.growth=0",
    "No common answers": "reranker.common=0",
    "No priors": "predictor.priors=false",
    "No handicap for unreached entities": "predictor.softmax=all",
    "Softmax over reached entities": "predictor.softmax=reached",
    "Admission by the paper's H": "admission.by=uniform",
    "Only the edge is hidden": "hide=edge",
    "One answer held out at a time": "held_out_share=0",
    "No generator": "generator.proposals=0",
    "No generator, as many proposals": "generator.proposals=0 mining.proposals=373",
    "No generator, more mining": "generator.proposals=0 mining.proposals=600 mining.keep=2000 mining.effort=2",
    "The generator alone": "mining.proposals=0 generator.proposals=373",
}
FEW_RULES = "generator.proposals=100 e_step.k=30"
RNNLOGIC_PARTS = {
    "EM": FEW_RULES,
    "The pre-trained generator": f"{FEW_RULES} generator.m_steps=0",
    "REINFORCE": f"{FEW_RULES} e_step.select=reinforce",
}
FEW_DRAWS = "heads_per_body=0 proposer.samples=256"
LATENTLOGIC_PARTS = {
    "The ODE": under("latentlogic", f"{FEW_DRAWS} proposer.beta_min=0.1 proposer.beta_max=20"),
    "As many plain draws": under("latentlogic", FEW_DRAWS),
    "More plain draws": "latentlogic.heads_per_body=0",
}
EXACTLY = (
    "rounds=1 admission.by=all reranker.strength=0 "
    "mining.parts=1 predictor.softmax=all predictor.steps_at_once=1 grounding.extra=128 e_step.k=5"
)


def proposers(rules: int) -> list[Run]:
    mined = under("rnnlogic", f"{EXACTLY} mining.proposals={rules} generator.proposals=0")
    lstm = under("rnnlogic", f"{EXACTLY} rounds=3 mining.proposals=0 generator.proposals={rules}")
    latent = f"method=latentlogic latentlogic.rules={rules} {under('rnnlogic', EXACTLY)}"
    named = {"Mined": mined, "LSTM": lstm, "LatentLogic": latent}
    return [Run(f"{name}, {rules}", "wn18rr", None, how) for name, how in named.items()]


TABLES: dict[str, list[Run]] = {
    "defaults": [Run(name, name) for name in [*REAL, *LARGE, *SMALL, "codex-s", "nell-995"]],
    "text": [
        *(Run(name, name, attributes=(f"{name}.tsv.xz",)) for name in ("wn18rr", "phenotypes")),
        Run("fb15k-237", "fb15k-237", attributes=("fb15k-237.tsv.xz", "fb15k-237-numbers.tsv.xz")),
        Run("dbpedia50", "dbpedia50", settings="attributes.names=true"),
        Run("dbpedia50, without", "dbpedia50"),
    ],
    "fast": [Run(name, name, "fast.yaml") for name in LARGE],
    "best": [
        *(Run(name, name, f"{name}.yaml") for name in [*LARGE, "nell-995", *SMALL]),
        *(Run(f"{name}-emb", name, f"{name}-emb.yaml") for name in LARGE + SMALL),
    ],
    "inductive": [
        Run(name, f"inductive/{name}", applied_to=f"inductive/{name}_ind")
        for name in ("fb237_v1", "WN18RR_v1")
    ],
    "paper": [
        *(
            Run(f"{model}-{name}{end}", name, f"paper/{model}-{name}{end}.yaml")
            for model, names in (("rnnlogic", LARGE + SMALL), ("rnnlogic-plus", LARGE))
            for name in names
            for end in ("", "-emb")
        ),
    ],
    "parts": [
        *(
            Run(f"{name}: {part}", name, f"paper/rnnlogic-{name}.yaml", under("rnnlogic", settings))
            for name in SMALL
            for part, settings in RNNLOGIC_PARTS.items()
        ),
        *(
            Run(f"wn18rr: {part}", "wn18rr", "paper/latentlogic-wn18rr.yaml", settings)
            for part, settings in LATENTLOGIC_PARTS.items()
        ),
        *(
            Run(f"{name}: {part}", name, None, f"method=r5 {settings}")
            for name in STORIES
            for part, settings in (("with the network", ""), ("search alone", "r5.rate=0"))
        ),
    ],
    "ablations": [
        Run(f"{name}: {ablation}", name, None, under("rnnlogic", settings))
        for name in ["phenotypes", *LARGE]
        for ablation, settings in ABLATIONS.items()
    ],
    "plogicnet": [
        Run(f"{name} {settings}", name, f"paper/plogicnet-{name}.yaml", settings)
        for name in ["wn18", *LARGE]
        for settings in (
            "",
            "plogicnet.irreflexive=false",
            "plogicnet.lambda=0",
            "method=embedding",
        )
    ],
    "latentlogic": [Run(name, name, f"paper/latentlogic-{name}.yaml") for name in LARGE],
    "proposers": [run for rules in (10, 50, 200) for run in proposers(rules)],
    "r5": [
        Run(f"{name} seed={seed}", name, None, f"method=r5 seed={seed}")
        for name in STORIES
        for seed in (1, 2, 3)
    ],
}
