"""What each alert says."""

from typing import Any

# Each code's severity, what happened, and what to do. docs/runbook.md has an entry for each.
CODES: dict[str, tuple[Any, str, str]] = {
    "unenrolled_read": (
        "warning",
        "Reads for {subject} are of points with no enrollment that day",
        "They are kept, and count once you publish an enrollment.",
    ),
    "estimated_usage": (
        "info",
        "Points have no actual read for {subject}, so they are estimated",
        "Publish their reads and the day is restated.",
    ),
    "no_history": (
        "warning",
        "Points have no read, history or default for {subject}, so they count as zero",
        "Publish a read, or an enrollment with default_daily_therms.",
    ),
    "implausible_read": (
        "warning",
        "Reads for {subject} are far outside their points' history",
        "They are counted. Publish corrections, or `citygate accept` those that are right.",
    ),
    "incomplete_intervals": (
        "warning",
        "Intervals for {subject} have a gap or an overlap, so these points are estimated",
        "Publish the missing intervals or void the overlapping ones.",
    ),
    "register_backwards": (
        "warning",
        "Registers fell, changed or had a reading set aside on {subject}, so these are estimated",
        "If a meter was changed, publish a manual read for the day; else correct the reading.",
    ),
    "out_of_range": (
        "critical",
        "Figures worked out for {subject} are too large to be true, so they are not used",
        "Revise or void the readings or intervals behind them.",
    ),
    "meter_outage_warning": (
        "warning",
        "Points of {subject} are nearing the limit of days in a row with no amr read",
        "Ask the ESCO to have the device or line repaired.",
    ),
    "meter_outage": (
        "critical",
        "Points of {subject} have had no amr read for more than {days} gas days in a row",
        "{outage_remedy}",
    ),
    "no_nomination": (
        "warning",
        "Accounts have no nomination for {subject}, so they delivered nothing",
        "Publish their confirmed quantities.",
    ),
    "unknown_account": (
        "warning",
        "Nominations for {subject} are of accounts that no enrollment names",
        "They are kept, and count once the account is enrolled; void them if the id is wrong.",
    ),
    "unknown_notice_account": (
        "warning",
        "OFO notices for {subject} are for accounts that no enrollment names, so they cover nobody",
        "Correct each notice's account_id, or leave it empty to cover every account.",
    ),
    "heading_out_of_band": (
        "warning",
        "By its hours so far, the account of {subject} is heading out of its band",
        "A nomination cycle is still open: tell the ESCO to nominate again.",
    ),
    "missing_price": (
        "critical",
        "{held} for {subject} are held for want of a price",
        "Publish it and they are booked.",
    ),
    "missing_costs": (
        "critical",
        "Monthly fees for {subject} are held for want of figures",
        "Publish them and the fees are booked.",
    ),
    "negative_price": (
        "warning",
        "Prices of {subject} are negative and are applied as they are",
        "Check them: half of a negative price rewards the ESCO.",
    ),
    "implausible_price": (
        "warning",
        "Prices of {subject} look like $/therm and are applied as $/Dth",
        "Check them and publish a higher revision.",
    ),
    "unshared_penalty": (
        "warning",
        "No Type II account leans the way of these penalties for {subject}, so nobody is billed",
        "Check the OFO notice and each penalty's day and direction.",
    ),
    "trade_changed": (
        "warning",
        "Trade {subject} changed after it was decided, and the decision stands",
        "Void it, and submit the change as a new trade.",
    ),
    "conflict": (
        "warning",
        "Messages on {subject} have one key and revision but differ, and the later one stands",
        "Publish the right value at a higher revision.",
    ),
    "dead_letters": (
        "warning",
        "Messages on {subject} were refused",
        "See `citygate dead-letters`.",
    ),
    "archived_month": (
        "critical",
        "Days are held for want of the reads of {subject}, which are archived",
        "Run `citygate restore {subject}`, and they are booked.",
    ),
    "failed_records": (
        "critical",
        "Valid messages on {subject} could not be stored, so they count nowhere",
        "This is a fault in Citygate: see `citygate dead-letters`, and report it.",
    ),
    "intake_stopped": (
        "critical",
        "Too many messages on {subject} cannot be stored, so its intake and the clock have stopped",
        "This is a fault in Citygate: report it. Nothing is lost, and nobody is fined meanwhile.",
    ),
    "service_failing": (
        "critical",
        "The {subject} service keeps failing, so its work waits",
        "Its log has the details. Nothing is lost, and it keeps trying.",
    ),
    "day_not_ready": (
        "warning",
        "Gas day {subject} is about to be booked, and has gaps",
        "`citygate today` lists them.",
    ),
    "feed_outage": (
        "critical",
        "So much is missing for {subject} that a feed is probably down",
        "Restore the feed and send the day again. If reads come late, `citygate waive {subject}`.",
    ),
    "late_feed": (
        "warning",
        "So many reads for {subject} came late that the Company's own feed probably was",
        "If so, `citygate waive {subject}` takes the read fees away.",
    ),
    "large_amount": (
        "critical",
        "Lines of {subject} are unusually large",
        "The likely cause is {cause}. Correct it, or acknowledge this alert if the amounts are "
        "right.",
    ),
    "implausible_nomination": (
        "warning",
        "Nominations for {subject} are far from their accounts' usage",
        "Check their units: a Dth is ten therms.",
    ),
    "high_price": (
        "warning",
        "Prices of {subject} are far above those of the days around them",
        "Check for a missing decimal point, or cents in place of dollars.",
    ),
    "price_outside_range": (
        "warning",
        "Midpoints of {subject} are outside their own low and high",
        "One of the three is probably mistyped; publish a higher revision.",
    ),
    "implausible_rate": (
        "warning",
        "The rate that {subject} gives is far from the one before",
        "Check its figures for missing or extra zeros, above all the therms that it is divided by.",
    ),
    "long_ofo": (
        "warning",
        "OFO {subject} has no last day, and has been in force for a week",
        "If it was lifted, publish it again with its last_gas_day.",
    ),
    "unknown_waiver_account": (
        "warning",
        "Waivers are for {subject}, which no enrollment names, so they relieve nobody",
        "Void them, and publish them with the right account_id.",
    ),
    "awaiting_review": (
        "critical",
        "Lines or days of {subject} wait for review",
        "See `citygate review`; correct the cause, or approve them.",
    ),
    "books_differ": (
        "critical",
        "The ledger of {subject} is not what the stored facts give",
        "Run `citygate verify {subject}` to see why, and add --repair to restate it.",
    ),
}
