"""A simulator of RIS-aided wireless-powered networks.

The names in `__all__` are the public API; every module below this one is private. Each is imported
on first use, so that the command line starts fast and a run loads only the solver that it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wpcnsim.base.version import VERSION

if TYPE_CHECKING:
    from wpcnsim.base.errors import ExtensionError as ExtensionError
    from wpcnsim.base.errors import InputError as InputError
    from wpcnsim.base.errors import RuleError as RuleError
    from wpcnsim.base.errors import SimulationWarning as SimulationWarning
    from wpcnsim.base.errors import SolverFailure as SolverFailure
    from wpcnsim.base.errors import WpcnsimError as WpcnsimError
    from wpcnsim.base.keys import PerDevice as PerDevice
    from wpcnsim.bounds.bound import Bound as Bound
    from wpcnsim.bounds.bound import bound as bound
    from wpcnsim.network.checking import check_objective as check_objective
    from wpcnsim.network.checking import check_optimizer as check_optimizer
    from wpcnsim.network.checking import check_protocol as check_protocol
    from wpcnsim.network.checking import check_receiver as check_receiver
    from wpcnsim.network.checking import check_term as check_term
    from wpcnsim.network.running import run as run
    from wpcnsim.network.simulation import Simulation as Simulation
    from wpcnsim.optimizers.ao.optimizer import AlternatingOptimizer as AlternatingOptimizer
    from wpcnsim.optimizers.equal import Equal as Equal
    from wpcnsim.optimizers.joint.optimizer import GeneralOptimizer as GeneralOptimizer
    from wpcnsim.optimizers.joint.optimizer import JointOptimizer as JointOptimizer
    from wpcnsim.optimizers.published.optimizer import PublishedOptimizer as PublishedOptimizer
    from wpcnsim.paper.propositions import EqualSlots as EqualSlots
    from wpcnsim.paper.propositions import (
        equal_slots_group_switching as equal_slots_group_switching,
    )
    from wpcnsim.paper.propositions import equal_slots_user_switching as equal_slots_user_switching
    from wpcnsim.paper.reproduction import reproduce as reproduce
    from wpcnsim.physics.channels.fading import Rayleigh as Rayleigh
    from wpcnsim.physics.channels.fading import Rician as Rician
    from wpcnsim.physics.channels.file import ChannelFile as ChannelFile
    from wpcnsim.physics.channels.gains import Gains as Gains
    from wpcnsim.physics.channels.model import ChannelModel as ChannelModel
    from wpcnsim.physics.channels.model import Site as Site
    from wpcnsim.physics.harvesters.analytic import Logistic as Logistic
    from wpcnsim.physics.harvesters.analytic import PiecewiseLinear as PiecewiseLinear
    from wpcnsim.physics.harvesters.model import Harvester as Harvester
    from wpcnsim.physics.harvesters.table import HarvesterTable as HarvesterTable
    from wpcnsim.physics.links import Channels as Channels
    from wpcnsim.physics.links import Ports as Ports
    from wpcnsim.physics.links import Sizes as Sizes
    from wpcnsim.physics.receivers import Mmse as Mmse
    from wpcnsim.physics.receivers import Mrc as Mrc
    from wpcnsim.physics.receivers import Receiver as Receiver
    from wpcnsim.physics.receivers import Sic as Sic
    from wpcnsim.physics.receivers import ZeroForcing as ZeroForcing
    from wpcnsim.physics.storage import Battery as Battery
    from wpcnsim.physics.storage import Storage as Storage
    from wpcnsim.physics.storage import StorageLimits as StorageLimits
    from wpcnsim.physics.storage import Supercapacitor as Supercapacitor
    from wpcnsim.physics.surface_table import SurfaceTable as SurfaceTable
    from wpcnsim.physics.surfaces import Active as Active
    from wpcnsim.physics.surfaces import Ideal as Ideal
    from wpcnsim.physics.surfaces import Practical as Practical
    from wpcnsim.physics.surfaces import Star as Star
    from wpcnsim.physics.surfaces import Surface as Surface
    from wpcnsim.physics.traffic import AtWill as AtWill
    from wpcnsim.physics.traffic import PeriodicTraffic as PeriodicTraffic
    from wpcnsim.physics.traffic import PoissonTraffic as PoissonTraffic
    from wpcnsim.physics.traffic import Saturated as Saturated
    from wpcnsim.physics.traffic import Traffic as Traffic
    from wpcnsim.physics.traffic_trace import TraceTraffic as TraceTraffic
    from wpcnsim.planning.banking import Banking as Banking
    from wpcnsim.planning.built_in_terms import LocalComputing as LocalComputing
    from wpcnsim.planning.built_in_terms import ShortPackets as ShortPackets
    from wpcnsim.planning.context import FrameContext as FrameContext
    from wpcnsim.planning.forecast import Forecast as Forecast
    from wpcnsim.planning.forecast import forecast as forecast
    from wpcnsim.planning.layout import Groupings as Groupings
    from wpcnsim.planning.layout import Interval as Interval
    from wpcnsim.planning.layout import Layout as Layout
    from wpcnsim.planning.lifetime import Lifetime as Lifetime
    from wpcnsim.planning.max_weight import MaxWeight as MaxWeight
    from wpcnsim.planning.objectives import AlphaFair as AlphaFair
    from wpcnsim.planning.objectives import EnergyEfficiency as EnergyEfficiency
    from wpcnsim.planning.objectives import LeastEnergy as LeastEnergy
    from wpcnsim.planning.objectives import MaxMin as MaxMin
    from wpcnsim.planning.objectives import MaxMinHarvest as MaxMinHarvest
    from wpcnsim.planning.objectives import Objective as Objective
    from wpcnsim.planning.objectives import SumRate as SumRate
    from wpcnsim.planning.optimizer import Optimizer as Optimizer
    from wpcnsim.planning.optimizer import Solution as Solution
    from wpcnsim.planning.optimizer import Stop as Stop
    from wpcnsim.planning.plan import Plan as Plan
    from wpcnsim.planning.policies import Periodic as Periodic
    from wpcnsim.planning.policies import Policy as Policy
    from wpcnsim.planning.policies import ProportionalFair as ProportionalFair
    from wpcnsim.planning.policies import Saving as Saving
    from wpcnsim.planning.problem import FrameProblem as FrameProblem
    from wpcnsim.planning.protocol import Protocol as Protocol
    from wpcnsim.planning.stream import Stream as Stream
    from wpcnsim.planning.term import Term as Term
    from wpcnsim.planning.term import Variable as Variable
    from wpcnsim.planning.totals import Totals as Totals
    from wpcnsim.protocols.backscatter import Backscatter as Backscatter
    from wpcnsim.protocols.cooperation import Cooperation as Cooperation
    from wpcnsim.protocols.group_switching import GroupSwitching as GroupSwitching
    from wpcnsim.protocols.harvest_then_transmit import HarvestThenTransmit as HarvestThenTransmit
    from wpcnsim.protocols.noma import Noma as Noma
    from wpcnsim.protocols.swipt import Swipt as Swipt
    from wpcnsim.protocols.user_switching import UserSwitching as UserSwitching
    from wpcnsim.reporting.page import Report as Report
    from wpcnsim.reporting.page import report as report
    from wpcnsim.reporting.tabulating import parameter_table as parameter_table
    from wpcnsim.reporting.tabulating import summary_table as summary_table
    from wpcnsim.reporting.typesetting import Table as Table
    from wpcnsim.results.plots.batteries import plot_batteries as plot_batteries
    from wpcnsim.results.plots.budget import plot_budget as plot_budget
    from wpcnsim.results.plots.convergence import plot_convergence as plot_convergence
    from wpcnsim.results.plots.packets import plot_age as plot_age
    from wpcnsim.results.plots.packets import plot_delays as plot_delays
    from wpcnsim.results.plots.packets import plot_queues as plot_queues
    from wpcnsim.results.plots.rates import plot_objective as plot_objective
    from wpcnsim.results.plots.rates import plot_rates as plot_rates
    from wpcnsim.results.plots.schedule import plot_schedule as plot_schedule
    from wpcnsim.results.plots.style import save_figure as save_figure
    from wpcnsim.results.plots.topology import plot_layout as plot_layout
    from wpcnsim.results.plots.variables import plot_variable as plot_variable
    from wpcnsim.results.result import Result as Result
    from wpcnsim.results.result import load_result as load_result
    from wpcnsim.scenario.examples import examples as examples
    from wpcnsim.scenario.examples import write_example as write_example
    from wpcnsim.scenario.export import export_channels as export_channels
    from wpcnsim.scenario.files import load_scenario as load_scenario
    from wpcnsim.scenario.processes import Process as Process
    from wpcnsim.scenario.scenario import Scenario as Scenario
    from wpcnsim.study.outcome import SweepResult as SweepResult
    from wpcnsim.study.outcome import load_sweep as load_sweep
    from wpcnsim.study.study import Study as Study
    from wpcnsim.study.study import load_study as load_study
    from wpcnsim.study.sweeping import sweep as sweep
    from wpcnsim.study.tuning import Tuning as Tuning
    from wpcnsim.study.tuning import tune as tune

_EXPORTS = {
    "base.errors": [
        "ExtensionError",
        "InputError",
        "RuleError",
        "SimulationWarning",
        "SolverFailure",
        "WpcnsimError",
    ],
    "base.keys": ["PerDevice"],
    "bounds.bound": ["Bound", "bound"],
    "network.checking": [
        "check_objective",
        "check_optimizer",
        "check_protocol",
        "check_receiver",
        "check_term",
    ],
    "network.running": ["run"],
    "network.simulation": ["Simulation"],
    "optimizers.ao.optimizer": ["AlternatingOptimizer"],
    "optimizers.equal": ["Equal"],
    "optimizers.joint.optimizer": ["GeneralOptimizer", "JointOptimizer"],
    "optimizers.published.optimizer": ["PublishedOptimizer"],
    "paper.propositions": [
        "EqualSlots",
        "equal_slots_group_switching",
        "equal_slots_user_switching",
    ],
    "paper.reproduction": ["reproduce"],
    "physics.channels.fading": ["Rayleigh", "Rician"],
    "physics.channels.file": ["ChannelFile"],
    "physics.channels.gains": ["Gains"],
    "physics.channels.model": ["ChannelModel", "Site"],
    "physics.harvesters.analytic": ["Logistic", "PiecewiseLinear"],
    "physics.harvesters.model": ["Harvester"],
    "physics.harvesters.table": ["HarvesterTable"],
    "physics.links": ["Channels", "Ports", "Sizes"],
    "physics.receivers": ["Mmse", "Mrc", "Receiver", "Sic", "ZeroForcing"],
    "physics.storage": ["Battery", "Storage", "StorageLimits", "Supercapacitor"],
    "physics.surface_table": ["SurfaceTable"],
    "physics.surfaces": ["Active", "Ideal", "Practical", "Star", "Surface"],
    "physics.traffic": ["AtWill", "PeriodicTraffic", "PoissonTraffic", "Saturated", "Traffic"],
    "physics.traffic_trace": ["TraceTraffic"],
    "planning.banking": ["Banking"],
    "planning.built_in_terms": ["LocalComputing", "ShortPackets"],
    "planning.context": ["FrameContext"],
    "planning.forecast": ["Forecast", "forecast"],
    "planning.layout": ["Groupings", "Interval", "Layout"],
    "planning.lifetime": ["Lifetime"],
    "planning.max_weight": ["MaxWeight"],
    "planning.objectives": [
        "AlphaFair",
        "EnergyEfficiency",
        "LeastEnergy",
        "MaxMin",
        "Objective",
        "SumRate",
        "MaxMinHarvest",
    ],
    "planning.optimizer": ["Optimizer", "Solution", "Stop"],
    "planning.plan": ["Plan"],
    "planning.policies": ["Periodic", "Policy", "ProportionalFair", "Saving"],
    "planning.problem": ["FrameProblem"],
    "planning.protocol": ["Protocol"],
    "planning.term": ["Term", "Variable"],
    "planning.totals": ["Totals"],
    "planning.stream": ["Stream"],
    "protocols.cooperation": ["Cooperation"],
    "protocols.group_switching": ["GroupSwitching"],
    "protocols.harvest_then_transmit": ["HarvestThenTransmit"],
    "protocols.noma": ["Noma"],
    "protocols.backscatter": ["Backscatter"],
    "protocols.swipt": ["Swipt"],
    "protocols.user_switching": ["UserSwitching"],
    "reporting.page": ["Report", "report"],
    "reporting.tabulating": ["parameter_table", "summary_table"],
    "reporting.typesetting": ["Table"],
    "results.plots.batteries": ["plot_batteries"],
    "results.plots.budget": ["plot_budget"],
    "results.plots.convergence": ["plot_convergence"],
    "results.plots.packets": ["plot_age", "plot_delays", "plot_queues"],
    "results.plots.rates": ["plot_objective", "plot_rates"],
    "results.plots.schedule": ["plot_schedule"],
    "results.plots.style": ["save_figure"],
    "results.plots.topology": ["plot_layout"],
    "results.plots.variables": ["plot_variable"],
    "scenario.processes": ["Process"],
    "results.result": ["Result", "load_result"],
    "scenario.examples": ["examples", "write_example"],
    "scenario.export": ["export_channels"],
    "scenario.files": ["load_scenario"],
    "scenario.scenario": ["Scenario"],
    "study.outcome": ["SweepResult", "load_sweep"],
    "study.study": ["Study", "load_study"],
    "study.sweeping": ["sweep"],
    "study.tuning": ["Tuning", "tune"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}

__version__ = VERSION

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'wpcnsim' has no attribute {name!r}")
        return getattr(importlib.import_module(f"wpcnsim.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
