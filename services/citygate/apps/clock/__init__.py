"""The time that deadlines are judged by, the alerts about inputs as a whole, and the audit."""

from citygate.apps.clock.audit import audit_books
from citygate.apps.clock.ticks import advance, take_ticks
from citygate.apps.clock.watch import follow_people, review_inputs
from citygate.runtime.router import Router
from citygate_contracts import topics

router = Router("clock")
router.subscriber(topics.CLOCK)(take_ticks)
router.job(advance)
router.job(review_inputs)
router.job(follow_people)
router.job(audit_books)
router.publisher(topics.ALERTS)
