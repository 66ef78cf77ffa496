package interleave

func loopBugs() []bug {
	return []bug{
		{name: "capture-after-drain", caughtBy: "loop/run-post", symptom: "deadlock", edits: in("Loop.run",
			"l.waker.Wait(ctx, seen)", "l.waker.Wait(ctx, max(seen, l.waker.Count()))")},
		{name: "finished-read-after-drain", caughtBy: "loop/run-close", symptom: "lost", edits: in("Loop.run",
			"case finished,", "case finished, l.finished(),")},
		{name: "edge-rearmed-after-flush", caughtBy: "loop/edge-poll", symptom: "deadlock", edits: in("Loop.pass",
			"l.announced.Store(false)", "defer l.announced.Store(false)")},
		{name: "edge-in-two-steps", caughtBy: "loop/edge-once", symptom: "one edge", edits: in("Loop.announce",
			"&& !l.announced.Swap(true) {", "{ l.announced.Store(true);")},
		{name: "no-edge-for-leftovers", caughtBy: "loop/edge-leftover", symptom: "deadlock", edits: in("Loop.release",
			"l.announce()", "")},
		{name: "refused-poll-forgotten", caughtBy: "loop/two-drivers", symptom: "lost", edits: in("Loop.release",
			"l.raiseEdge()", "")},
		{name: "descriptor-reset-late", caughtBy: "loop/descriptor", symptom: "deadlock", edits: in("Loop.pass",
			"l.descriptor.reset()", "defer l.descriptor.reset()")},
		{name: "descriptor-set-unlocked", caughtBy: "loop/descriptor-close", symptom: "closed descriptor", edits: in("Descriptor.set",
			"defer d.mu.RUnlock()", "d.mu.RUnlock()")},
		{name: "last-user-wakes-nobody", caughtBy: "loop/run-close", symptom: "deadlock", edits: in("Loop.leave",
			"l.waker.Wake()", "")},
	}
}
