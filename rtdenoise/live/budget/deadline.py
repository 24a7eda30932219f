"""How long the outlet may wait for the model."""

from collections import deque

RESERVE_S = 0.001
"""Kept back from the budget for the other stages and the push."""
BACKLOG_S = 0.1
"""Rows that are further ahead of real time than this are a backlog, not a source's burst."""
MAX_CREDIT_S = 0.5


class ModelDeadline:
    """Call `grant` as rows go to the model, and `settle` when the wait is over.

    In real time, the model has what is left of the budget of the row that has been held longest.
    In a backlog or a fast replay no row can be on time anyway, so the model may take longer and
    the output stays what it would be offline. It then lives on a credit that grows by half the
    rows' duration, so a model too slow to work the backlog off is soon left out.
    """

    def __init__(self, sfreq: float, budget_ms: float, delay: int, speed: float = 1.0) -> None:
        self.n_waiting = 0
        """Rows that the caller knows to be queued behind those that come next."""
        self._sfreq, self._delay_s, self._fast = sfreq, delay / sfreq, speed > 1
        self._budget_s = budget_ms / 1000 - RESERVE_S
        self._credit_s = self._max_credit_s = max(MAX_CREDIT_S, self._budget_s)
        self._held: deque[tuple[int, float]] = deque()  # each chunk's end, and when it arrived
        self._n_in = 0
        self._granted_s = self._settled_s = self._span_s = 0.0
        self._ahead_s = 0.0  # of real time, since rows last kept us waiting
        self._overrun_s = 0.0  # how long our own waits have kept the next rows waiting
        self._in_backlog = False

    def grant(self, n_rows: int, now_s: float) -> float:
        """The longest wait for these rows, or with none, for a flush."""
        span_s, idle_s = n_rows / self._sfreq, now_s - self._settled_s
        if idle_s > span_s / 2:
            self._ahead_s = 0.0
            self._overrun_s = max(self._overrun_s - idle_s, 0.0)
        else:
            self._ahead_s = max(self._ahead_s - (now_s - self._granted_s), 0.0)
        self._in_backlog = self._fast or self._ahead_s + self.n_waiting / self._sfreq > BACKLOG_S
        self._ahead_s += span_s
        self._granted_s, self._span_s = now_s, span_s
        self._credit_s = min(self._credit_s + span_s / 2, self._max_credit_s)
        self._n_in += n_rows
        self._held.append((self._n_in, now_s - self._overrun_s))
        if self._in_backlog:
            return max(self._credit_s, RESERVE_S)
        # Being held for longer than the look-ahead is down to the source's bursts.
        spent_s = min(now_s - self._held[0][1], self._delay_s + self._overrun_s)
        return max(self._budget_s - spent_s, RESERVE_S)

    def settle(self, n_out: int, now_s: float) -> None:
        """`n_out` counts all the rows that have been let go so far."""
        waited_s, self._settled_s = now_s - self._granted_s, now_s
        if self._in_backlog:
            self._credit_s, self._overrun_s = max(self._credit_s - waited_s, 0.0), 0.0
        else:
            self._overrun_s = max(self._overrun_s + waited_s - self._span_s, 0.0)
        while self._held and self._held[0][0] <= n_out:
            self._held.popleft()
