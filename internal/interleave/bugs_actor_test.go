package interleave

func actorBugs() []bug {
	return []bug{
		{name: "suspend-without-cas", caughtBy: "actor/restart-send", edits: in("process.suspend",
			"if p.control.CompareAndSwap(old, old|suspended)", "if p.control.Or(suspended); true")},
		{name: "sleep-ignores-nudge", caughtBy: "actor/stop-send", symptom: "deadlock", edits: in("cell.sleep",
			"control := c.control.Load()", "control := c.control.Load() &^ (nudged | stopping)")},
		{name: "start-ignores-kill", caughtBy: "actor/kill-restart", symptom: "deadlock", edits: in("cell.start",
			"c.ctx.instance.abort(ErrKilled)", "")},
		{name: "end-looks-before-storing", caughtBy: "actor/stop-send", symptom: "deadlock", edits: in("process.markEnded",
			"p.phase.Store(ended)", "defer p.phase.Store(ended)")},
		{name: "bell-before-answer", caughtBy: "actor/ask-stop", symptom: "got the answer", edits: in("Reply.Send",
			"r.to.value = v", "defer func() { r.to.value = v }()")},
		{name: "asker-leaves-bell-ringing", caughtBy: "actor/ask-cancel", edits: in("typedCall.await",
			"c.bell.awaitRing()", "sys.bells.Put(c.bell); if true { return value, err }")},
		{name: "tap-taken-for-answer", caughtBy: "actor/ask-tap", edits: in("bell.heard",
			"return answer", "return true")},
		{name: "search-before-publishing", caughtBy: "actor/ask-cycle", edits: in("wait.turnTo",
			"w.on.Store(target)", "found := target.waitingOn() != nil; w.on.Store(target); if !found { return nil }")},
	}
}
