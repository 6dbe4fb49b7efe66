"""Carries control's messages to BCUs on other ranks, and opens and closes all ranks together."""

import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

from threadpoolctl import threadpool_limits

from hil.errors import InputError
from hil.lab import Lab
from hil.lab.testbed import open_testbed
from hil.link import messages as m
from hil.link.nodes.host import Host
from hil.link.runtime.mpi.bus import MpiBus, warm_up_the_bus
from hil.link.runtime.mpi.group import Group, joined, portable
from hil.link.runtime.mpi.heartbeat import RankLostError
from hil.link.runtime.mpi.launcher import LEADER, mark_as_news, require_one_rank_each
from hil.link.runtime.mpi.relay import Relay
from hil.results import Result
from hil.results.events import Ended, Event
from radios.protocol import RadioError, RadioSpec

if TYPE_CHECKING:
    from hil.link.link import Link

Value = TypeVar("Value")
WarmUp = Callable[[Lab], None]


@dataclass(frozen=True)
class Plan:
    """Opens a session."""

    lab: Lab
    wants_words: bool  # what the BCUs send, to record it
    wants_channel: bool  # once, at the end, for the record

    def round_of_replies(self, message: m.Message[Any]) -> str:
        if isinstance(message, m.Transmit) and self.lab.abilities.simulates_air:
            return "air"
        return "record" if isinstance(message, m.Transmit) and self.wants_words else "control"


@dataclass(frozen=True)
class Outcome:
    """Ends one call of a session."""

    value: Any = None
    error: BaseException | None = None  # one that leaves the session usable


@dataclass(frozen=True)
class Parting:
    """A follower's last word, once its radios are closed."""

    report: m.BcuReport | None  # None if they never opened
    fault: str  # the RadioError that it ended with, if any


def rank_of(spec: RadioSpec) -> int:
    return spec.group if spec.side == "bcu" else LEADER


@contextmanager
def leading(lab: Lab) -> Iterator["Leader"]:
    """Every rank gets the result, or the error that is raised inside."""
    with joined() as group:
        require_one_rank_each(len(lab.bcu_sizes))
        yield (leader := Leader(group, lab))
        group.broadcast("result", pickle.dumps(leader.result))


class Leader:
    """The `Array` as rank 0 sees it. It hosts BCU 0 and the users, and any software air."""

    def __init__(self, group: Group, lab: Lab) -> None:
        self._group = group
        self._lab = lab
        self._bus = MpiBus(group)
        self._partings: dict[int, m.BcuReport] | None = None
        self._air_read = 0
        self.is_usable = True
        self.result: Result | None = None

    @contextmanager
    def open(
        self, wants_words: bool, wants_channel: bool, warm_up: WarmUp
    ) -> Iterator[tuple[m.Array, Host]]:
        group, host, failure = self._group, None, None
        self._plan = Plan(self._lab, wants_words, wants_channel)
        group.broadcast("control", pickle.dumps(self._plan))
        try:
            with _open_host(group, self._plan, warm_up) as host:
                self._host = host
                host.notes += [
                    n for part in group.gather("control")[1:] for n in pickle.loads(part)
                ]
                yield self, host
                group.broadcast("control", pickle.dumps(None))
        except BaseException as error:
            failure = error
        self._partings = {}
        if not group.heartbeat.has_lost_a_rank:
            cause = group.resume()
            partings = [pickle.loads(part) for part in group.gather("record")[1:]]
            self._partings = {n: one.report for n, one in enumerate(partings, 1) if one.report}
            # Add what else went wrong, above all a radio that could not be muted.
            faults = (parting.fault.removeprefix(str(cause)).strip() for parting in partings)
            if news := [fault for fault in faults if fault not in str(failure)]:
                failure = RadioError(" ".join([str(failure or ""), *news]).strip())
        elif host:
            host.notes.append("radios and clipped_samples lack the BCUs of the other ranks.")
        if failure:
            raise failure

    def ask(self, message: m.Message[m.Reply]) -> dict[int, Any]:
        if self._partings is not None:
            return self._with_the_airs_radios(self._host.ask(message) | self._partings)
        self.is_usable = False  # an error would leave the other ranks in mid-message
        with self._group.failing_together():
            self._post(message)
            replies = self._host.ask(message)
            if message.is_answered:
                for part in self._group.gather(self._plan.round_of_replies(message))[1:]:
                    replies |= pickle.loads(part)
        self.is_usable = True
        return self._with_the_airs_radios(replies)

    def measured_on_the_bus(self) -> dict[str, Any]:
        return self._group.meter.summary()

    def share(self, operation: Callable[["Link"], Value], link: "Link") -> Value:
        """Do one call of a session, and give every rank its outcome."""
        try:
            with self._group.heartbeat.expecting_work():
                outcome = Outcome(operation(link))
        except BaseException as error:
            if not (self.is_usable and link.is_usable):
                raise
            outcome = Outcome(error=error)
        self.is_usable = False
        shared = Outcome(_light(outcome.value), outcome.error and portable(outcome.error, LEADER))
        self._group.broadcast("control", pickle.dumps(shared))
        self.is_usable = True
        if outcome.error:
            raise outcome.error
        return outcome.value

    def keep_result(self, event: Event) -> None:
        if isinstance(event, Ended):
            self.result = _light(event.result)

    def _post(self, message: m.Message[Any]) -> None:
        carried = {field: getattr(message, field.name) for field in _carried(message)}
        bare = replace(message, **{field.name: True for field in carried}) if carried else message  # type: ignore[type-var]
        self._group.broadcast("control", pickle.dumps(bare))
        for field, value in carried.items():
            if field.metadata.get("private"):
                shares = ({n: value[n]} if n in value else {} for n in range(1, self._group.size))
                self._scatter(field.metadata["round"], shares)
            else:
                self._bus.broadcast(field.metadata["round"], value)
        if isinstance(message, m.Listen) and self._lab.abilities.simulates_air:
            assert message.until is not None
            count = max(0, message.until - self._air_read)
            self._air_read += count
            radios = map(self._on_the_air, range(1, self._group.size))
            self._scatter("air", ([radio.read(count) for radio in own] for own in radios))

    def _scatter(self, kind: str, shares: Iterator[Any]) -> None:
        self._group.scatter(kind, [b"", *map(pickle.dumps, shares)])

    def _on_the_air(self, bcu: int) -> Sequence[Any]:
        """The radios of another rank's BCU on the software air. Empty on real radios."""
        return [r for r in self._host.testbed.radios if bcu != LEADER and rank_of(r.spec) == bcu]

    def _with_the_airs_radios(self, replies: dict[int, Any]) -> dict[int, Any]:
        for bcu, reply in replies.items():
            if (radios := self._on_the_air(bcu)) and isinstance(reply, m.BcuReport):
                statuses = [
                    replace(relayed, underflows=radio.status().underflows)
                    for radio, relayed in zip(radios, reply.radios, strict=True)
                ]
                replies[bcu] = replace(reply, radios=statuses)
            elif radios and isinstance(reply, m.Sent):
                for radio, piece in zip(radios, reply.pieces, strict=True):
                    radio.write(piece)
                replies[bcu] = reply if self._plan.wants_words else m.Sent(True, [])
        return replies


@contextmanager
def following(lab: Lab | None, warm_up: WarmUp) -> Iterator["Follower"]:
    """Serve the leader's session to its end. A `lab` must be the leader's too."""
    with joined() as group:
        plan: Plan = pickle.loads(group.broadcast("control"))
        host = follower = None
        fault = ""
        try:
            with group.failing_together():
                if lab is not None and lab.to_dict() != plan.lab.to_dict():
                    raise InputError(
                        "hil.run was given another lab than on rank 0. Under mpiexec the ranks run "
                        "one lab together; to run a lab on each, use mpi4py.futures."
                    )
            with _open_host(group, plan, warm_up) as host:
                group.gather("control", pickle.dumps(host.notes))
                yield (follower := Follower(group, plan, host))
                follower.serve_to_the_end()
        except BaseException as error:  # the leader hears of it, and decides how the session ends
            if group.heartbeat.has_lost_a_rank:
                if not isinstance(error, RankLostError):  # such as a radio that could not be muted
                    mark_as_news(error)
                raise
            fault = str(error) if isinstance(error, RadioError) else ""
        group.resume()
        report = host.ask(m.Report(plan.wants_channel))[group.rank] if host else None
        group.gather("record", pickle.dumps(Parting(report, fault)))
        result = pickle.loads(group.broadcast("result"))
        assert follower is not None  # or the leader would have raised its error here
        follower.result = result


class Follower:
    """Every rank but 0: one BCU, which handles the leader's messages."""

    def __init__(self, group: Group, plan: Plan, host: Host) -> None:
        self._group = group
        self._plan = plan
        self._host = host
        self._bus = MpiBus(group)
        self._is_over = False
        self.is_usable = True
        self.result: Result | None = None

    def serve(self) -> Any:
        """Until the leader's call ends. Returns what that returns, or raises its error."""
        outcome = self._serve_one_call()
        if outcome.error:
            raise outcome.error
        return outcome.value

    def serve_to_the_end(self) -> None:
        while not self._is_over:
            self._serve_one_call()

    def _serve_one_call(self) -> Outcome:
        group, self.is_usable = self._group, False
        # The leader has the same warnings, since they come from what all have agreed on the bus.
        quiet = warnings.catch_warnings(action="ignore")
        with group.heartbeat.expecting_work(), quiet, threadpool_limits(1):
            while isinstance(message := pickle.loads(group.broadcast("control")), m.Message):
                reply = self._host.ask(self._completed(message))
                if message.is_answered:
                    group.gather(self._plan.round_of_replies(message), pickle.dumps(reply))
        self._is_over = message is None
        self.is_usable = not self._is_over
        return message or Outcome(error=InputError("rank 0 has closed the session."))

    def _completed(self, message: Any) -> m.Message[Any]:
        carried = {
            field.name: pickle.loads(self._group.scatter(field.metadata["round"]))
            if field.metadata.get("private")
            else self._bus.broadcast(field.metadata["round"])
            for field in _carried(message)
        }
        if isinstance(message, m.Listen) and isinstance(self._host.testbed, Relay):
            self._host.testbed.arrive(pickle.loads(self._group.scatter("air")))
        return replace(message, **carried) if carried else message


@contextmanager
def _open_host(group: Group, plan: Plan, warm_up: WarmUp) -> Iterator[Host]:
    """This rank's radios, which all ranks open together and close together."""
    lab = plan.lab
    own = [spec for spec in lab.radio_specs() if rank_of(spec) == group.rank]
    relays = lab.abilities.simulates_air and group.rank != LEADER
    with group.failing_together():
        warm_up(lab)
        warm_up_the_bus(lab)
        group.barrier()
        with ExitStack() as radios:
            testbed: Any = (
                Relay(own, lab) if relays else radios.enter_context(open_testbed(lab, own))
            )
            with group.failing_together():  # tells the others at once, and not after the muting
                yield Host(lab, testbed, own, MpiBus(group), plan.wants_words or relays)
        group.barrier()


def _carried(message: Any) -> list[Any]:
    """The fields that travel in rounds of their own."""
    described = fields(message) if hasattr(message, "__dataclass_fields__") else ()
    return [one for one in described if one.metadata and getattr(message, one.name) is not None]


def _light(value: Value) -> Value:
    """A result without what only its report needs."""
    return replace(value, _scores=()) if isinstance(value, Result) else value
