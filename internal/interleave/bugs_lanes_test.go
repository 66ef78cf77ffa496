package interleave

import "slices"

func laneBugs() []bug {
	return []bug{
		{name: "ready-looks-before-pushing", caughtBy: "group/ready-standby", edits: in("Task.Wake",
			"l := t.home.Load()", "l := t.home.Load(); before := l.mode.Load()",
			"l.mode.Load() != guarded", "before != guarded")},
		{name: "park-captures-late", caughtBy: "group/ready-park", edits: in("lane.work",
			"w.seen)", "max(w.seen, w.Count()))")},
		{name: "standby-leaves-without-looking", caughtBy: "group/ready-standby", edits: in("lane.standby",
			"l.attendIfWaiting()", "")},
		{name: "turn-begins-parked", caughtBy: "group/hand-over-stale-wake", edits: in("lane.next",
			"l.mode.And(^uint32(parked))", "")},
		{name: "lone-turn-begins-parked", caughtBy: "group/hand-over-stale-wake", edits: in("lane.next",
			"case w.woken:", "")},
		{name: "turn-begins-unguarded", caughtBy: "group/hand-over-chain-2", edits: in("lane.beginTurn",
			"l.attendIfWaiting()", "")},
		{name: "replaced-worker-not-woken", caughtBy: "group/hand-over-hinted", edits: in("lane.appoint",
			"old.Wake()", "")},
		{name: "replaced-worker-drops-task", caughtBy: "group/busy-then-blocked", symptom: "gets no turn", edits: in("lane.standAside",
			"l.attendIfWaiting()", "")},
		{name: "spare-captures-late", caughtBy: "group/close", symptom: "deadlock", edits: in("lane.standAside",
			"l.unlock()", "l.unlock(); w.seen = w.Count()")},
		{name: "shared-work-not-lined", caughtBy: "group/hand-over-chain-2", edits: in("lane.unlock",
			"l.lined.Load() != lined", "l.lined.Load() && !lined")},
		{name: "standby-robs-absent-worker", caughtBy: "group/hand-over-2", symptom: "livelock", edits: slices.Concat(
			in("lane.watch", "!l.worker.Load().inTurn()", "false"),
			in("lane.idleNeighbour", "&& other.worker.Load().inTurn()", ""))},
		{name: "standby-trusts-brief", caughtBy: "group/hand-over-brief", symptom: "livelock", edits: in("lane.watch",
			"&& stalled < briefGlances", "")},
		{name: "shared-work-unattended", caughtBy: "group/hand-over-2", edits: in("lane.share",
			"to.attend()", "")},
		{name: "close-without-lock", caughtBy: "group/close", symptom: "deadlock", edits: in("lane.close",
			"l.mode.Or(closed)", "l.mu.Unlock(); defer l.mu.Lock(); defer l.mode.Or(closed)")},
		{name: "exit-looks-before-counting", caughtBy: "group/close-exit", symptom: "deadlock", edits: in("lane.exit",
			"if l.goroutines.Add(-1) == 0 && l.mode.Load()&closed != 0",
			"if mode := l.mode.Load(); l.goroutines.Add(-1) == 0 && mode&closed != 0")},
	}
}
