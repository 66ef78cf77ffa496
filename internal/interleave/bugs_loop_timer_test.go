package interleave

func loopTimerBugs() []bug {
	return []bug{
		{name: "clock-not-resumed", caughtBy: "loop/timer-edge", symptom: "deadlock", edits: in("Loop.resumeTimers",
			"l.timers.Resume()", "")},
		{name: "timers-listed-before-rearming", caughtBy: "loop/timer-park", symptom: "deadlock", edits: in("Loop.pass",
			"l.announced.Store(false)", "",
			"if l.end = l.ready.end()", "l.announced.Store(false); if l.end = l.ready.end()")},
		{name: "queue-end-read-before-clock", caughtBy: "loop/timer-order", symptom: "overtook", edits: in("Loop.listTimers",
			"behind: l.ready.end()", "behind: end", "if !l.timers.live.Load()", "end := l.ready.end(); if !l.timers.live.Load()")},
		{name: "timer-holds-nothing", caughtBy: "loop/idle-release", symptom: "still to come", edits: in("Loop.timersLive",
			"l.holds.Add(1)", "", "l.dropHold()", "")},
		{name: "timers-outlive-close", caughtBy: "loop/timer-close", symptom: "outlived", edits: in("Loop.Close",
			"l.timers.Close()", "")},
		{name: "timers-stopped-before-refusing", caughtBy: "loop/idle-close", symptom: "last turn", edits: in("Loop.Close",
			"l.mu.Lock()", "l.timers.Close(); l.mu.Lock()")},
		{name: "last-release-wakes-nobody", caughtBy: "loop/idle-release", symptom: "deadlock", edits: in("Loop.dropHold",
			"l.waker.Wake()", "")},
		{name: "wake-before-release", caughtBy: "loop/idle-release", symptom: "deadlock", edits: in("Loop.dropHold",
			"l.waker.Wake()", "", "if l.holds", "l.waker.Wake(); if l.holds")},
		{name: "holds-read-after-queue", caughtBy: "loop/idle-release", symptom: "still to come", edits: in("Loop.idle",
			"l.holds.Load() == 0 && l.ready.end() == l.ready.taken", "l.ready.end() == l.ready.taken && l.holds.Load() == 0")},
		{name: "release-in-two-steps", caughtBy: "loop/idle-release-twice", edits: in("Loop.Hold",
			"if !released.Swap(true) {", "if !released.Load() { released.Store(true);")},
		{name: "edge-read-before-channel", caughtBy: "loop/edges-first", symptom: "deadlock", edits: in("Loop.Edges",
			"l.edges.CompareAndSwap(nil, &edges) && l.announced.Load()", "was := l.announced.Load(); l.edges.CompareAndSwap(nil, &edges) && was")},
		{name: "edge-channel-in-two-steps", caughtBy: "loop/edges-first", symptom: "two channels", edits: in("Loop.Edges",
			"l.edges.CompareAndSwap(nil, &edges) &&", "l.edges.Store(&edges);")},
		{name: "edge-channel-keeps-nothing", caughtBy: "loop/edges-poll", symptom: "deadlock", edits: in("Loop.Edges",
			"make(chan struct{}, 1)", "make(chan struct{})")},
	}
}

func hostingBugs() []bug {
	return []bug{
		{name: "ending-actor-holds-nothing", caughtBy: "loop/idle-actor-end", symptom: "had ended", edits: in("process.holdLoopAfter",
			"|| p.Stopping()", "")},
	}
}

func timersBugs() []bug {
	return []bug{
		{name: "due-timer-tells-nobody", caughtBy: "loop/timer-park", symptom: "deadlock", edits: in("Queue.onClock",
			"q.setClock()", "")},
		{name: "stopped-timer-silences-the-next", caughtBy: "loop/timer-stop", symptom: "deadlock", edits: in("Queue.Due",
			"q.resume()", "")},
		{name: "due-timer-ignores-stop", caughtBy: "loop/timer-stop-driver", symptom: "had stopped it", edits: in("Timer.Stop",
			"q.end(t)", "if q.owner != aware { q.end(t) }")},
		{name: "hold-ends-at-firing", caughtBy: "loop/idle-actor-timer", symptom: "timer's message", edits: in("Queue.fireDue",
			"if t.fire()", "t.fire(); q.count(t, -1); if t.Background = true")},
	}
}
