"""What is left to do by hand, once no setting helps."""

from collections.abc import Iterator

from hil.experiments.doctor.diagnosis import Diagnosis
from hil.experiments.doctor.examination import Trial
from hil.experiments.doctor.gains import GOOD_DBFS
from hil.experiments.doctor.symptoms import (
    NOTABLE_BURST_SHARE,
    burst_share,
    has_fixed_snr,
    snrs_by_user,
)
from hil.lab import Lab
from hil.lab.waveform import frame_layout
from radios.iio.links import MOST_LOAD

# Half of what a lab that was set up should stay under, since the trial is short.
HIGHEST_BER = 5e-4
NEAR_FULL_DB = 6


def needed_snr_db(lab: Lab) -> float:
    """For a BER of about 1e-5 without array gain: 20 dB for 16-QAM, and 3 dB for each bit."""
    return 8 + 3 * frame_layout(lab).bits_per_symbol


def what_to_change(
    lab: Lab, trial: Trial, diagnosis: Diagnosis, lowest_rx_gain_db: float
) -> Iterator[str]:
    """Sentences on the last trial of a set-up. There are none if the lab works."""
    if any((radio.link_load or 0) > MOST_LOAD for radio in diagnosis.radios):
        yield (
            f"a link is loaded over {100 * MOST_LOAD:.0f} % even at the lowest sample rate. Give "
            "each radio a USB controller of its own, or use fewer antennas on each."
        )
    snrs_db, needed_db = snrs_by_user(diagnosis.user_radios), needed_snr_db(lab)
    more_power = _more_power(lab, diagnosis, lowest_rx_gain_db)
    if trial.unheard:
        deaf = [name for user in range(lab.users) if (name := f"user[{user}]") not in snrs_db]
        who = f"{', '.join(deaf)} did not hear the array" if deaf else "a radio was not heard"
        yield (
            f"{who} at any gain that was allowed. Check the antennas and cables, move the users "
            f"closer or take out attenuation, or {more_power}."
        )
        return
    bers: dict[str, float] = {}
    for stream in trial.result.streams:
        bers[f"user[{stream.user}]"] = max(stream.ber or 0, bers.get(f"user[{stream.user}]", 0))
    share = burst_share(trial.result)
    for user, ber in bers.items():
        if ber <= HIGHEST_BER:
            continue
        found = f"{user} still has a BER of {ber:.2g}, at an SNR of {snrs_db[user]:.0f} dB"
        if share > NOTABLE_BURST_SHARE:
            yield (
                f"{found}, and bursts hit {100 * share:.0f} % of the symbols. Switch off the other "
                "transmitter, or let --band find a quieter frequency."
            )
        elif snrs_db[user] < needed_db:
            yield (
                f"{found} where {lab.link.modulation} wants {needed_db:.0f} dB. Move it closer or "
                f"take out {needed_db - snrs_db[user]:.0f} dB of attenuation, {more_power}, or "
                "choose a lower link.modulation."
            )
        else:
            clocks = "feed the BCUs from one reference, " * bool(diagnosis.clocks)
            yield (
                f"{found}, which is enough. Move the users apart, keep the room still, {clocks}or "
                "serve fewer streams."
            )


def _more_power(lab: Lab, diagnosis: Diagnosis, lowest_rx_gain_db: float) -> str:
    if has_fixed_snr(lab):
        return "raise air.snr_db"
    gains_db = {spec.name: lab.tuning().of(spec).rx_gain_db for spec in lab.radio_specs()}
    for radio in diagnosis.user_radios:
        spare_db = GOOD_DBFS[1] - max(radio.level_dbfs or [-200])
        if spare_db + gains_db[radio.name] - lowest_rx_gain_db < NEAR_FULL_DB:
            return (
                f"attenuate {radio.name}, which more power would overload, and allow that power "
                "with --max-tx-gain"
            )
    return "allow more power with --max-tx-gain"
