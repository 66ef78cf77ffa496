package interleave

import "slices"

func restBugs() []bug {
	return []bug{
		{name: "drain-ignores-wake-ups", caughtBy: "drain/chain", symptom: "early", edits: in("Process.EndWake",
			"t.announce(p)", "")},
		{name: "drain-ignores-marks", caughtBy: "drain/backoff", symptom: "early", edits: in("watcher.quiet",
			"w.AtRest(p) && p.Flags().Marked()", "true")},
		{name: "drain-looks-before-marking", caughtBy: "drain/going-idle", symptom: "deadlock", edits: slices.Concat(
			in("watcher.settle", "p.state.Mark()", "if w.AtRest(p) { p.state.Mark() }"),
			in("watcher.block", "resume := w.Blocking()", "if p != nil { p.state.Mark() }; resume := w.Blocking()"))},
		{name: "drain-counts-after-looking", caughtBy: "drain/going-idle", symptom: "deadlock", edits: in("watcher.block",
			"w.tree.changed.Wait(w.ctx, seen)", "w.tree.changed.Wait(w.ctx, max(seen, w.tree.changed.Count()))")},
		{name: "drain-ignores-end-hooks", caughtBy: "drain/watched-end", symptom: "early", edits: in("Process.Finish",
			"tree.beginMove()", "", "defer tree.endMove()", "defer tree.Changed()")},
		{name: "end-leaves-drain-asleep", caughtBy: "drain/watched-end", symptom: "deadlock", edits: in("Tree.endMove",
			"t.Changed()", "")},
		{name: "drain-ignores-spawns", caughtBy: "drain/spawn", symptom: "early", edits: in("Family.Add",
			"f.tree.announce(p)", "")},
	}
}

func monitorBugs() []bug {
	return []bug{
		{name: "wake-up-reported-afterwards", caughtBy: "drain/second-sender", symptom: "early", edits: in("Mailbox.swapMonitored",
			"monitor.BeginWake()", "", "defer monitor.EndWake()", "defer func() { monitor.BeginWake(); monitor.EndWake() }()")},
		{name: "monitor-without-cas", caughtBy: "drain/chain", symptom: "early", edits: in("Mailbox.Monitor",
			"m.state.CompareAndSwap(state, state|monitored)", "m.state.Or(monitored)|1 != 0")},
	}
}

func sleepBugs() []bug {
	return []bug{
		{name: "suspension-read-once", caughtBy: "drain/backoff", symptom: "early", edits: in("cell.atRest",
			"&& c.Flags().Suspended()", "")},
		{name: "rested-before-sleeping", caughtBy: "drain/going-idle", symptom: "deadlock", edits: in("cell.sleep",
			"c.Rested()", "", "c.Resting(); !c.box.Sleep()", "c.Resting(); !func() bool { c.Rested(); return c.box.Sleep() }()")},
	}
}
