package interleave

func lifecycleBugs() []bug {
	return []bug{
		{name: "suspend-without-cas", caughtBy: "actor/restart-send", edits: in("State.Suspend",
			"if s.flags.CompareAndSwap(old, old|suspended)", "if s.flags.Or(suspended); true")},
	}
}

func superviseBugs() []bug {
	return []bug{
		{name: "start-ignores-kill", caughtBy: "actor/kill-restart", symptom: "deadlock", edits: in("Process.BeginStart",
			"in.cancel(ErrKilled)", "")},
		{name: "end-looks-before-storing", caughtBy: "actor/stop-send", symptom: "deadlock", edits: in("Process.markEnded",
			"p.state.Finish()", "defer p.state.Finish()")},
	}
}

func followBugs() []bug {
	return []bug{
		{name: "follower-outlives-kill", caughtBy: "call/kill-blocked", symptom: "deadlock", edits: in("Set.Follow",
			"owner.Err() != nil", "false")},
	}
}

func replyBugs() []bug {
	return []bug{
		{name: "close-leaves-signal", caughtBy: "actor/ask-cancel", edits: in("Pool.Close",
			"for !w.answered", "for false")},
		{name: "poll-taken-for-answer", caughtBy: "actor/ask-poll", edits: in("waiter.take",
			"s == poll", "false")},
	}
}

func waitsBugs() []bug {
	return []bug{
		{name: "search-before-publishing", caughtBy: "actor/ask-cycle", edits: in("Wait.Await",
			"w.Set(need, of)", "found := On(of) != nil; w.Set(need, of); if !found { return nil }")},
		{name: "cycle-broken-twice", caughtBy: "actor/ask-cycle-together", symptom: "both asks", edits: in("deadlock.breakAt",
			"range registriesOf(d.all)", "range registriesOf(nil)")},
	}
}

func actorBugs() []bug {
	return []bug{
		{name: "sleep-ignores-requests", caughtBy: "actor/stop-send", symptom: "deadlock", edits: in("cell.sleep",
			"flags := c.Flags()", "flags := c.Flags() & 0")},
		{name: "publish-before-value", caughtBy: "actor/ask-stop", symptom: "got the answer", edits: in("Reply.Send",
			"r.to.value = v", "defer func() { r.to.value = v }()")},
		{name: "caller-keeps-the-turn", caughtBy: "call/send", symptom: "lost", edits: in("cell.yield",
			"c.Wake()", "")},
		{name: "caller-misses-a-stop", caughtBy: "call/stop", symptom: "deadlock", edits: in("cell.yield",
			"c.Wake()", "if !c.Stopping() { c.Wake() }")},
		{name: "call-after-kill", caughtBy: "call/kill-twice", symptom: "after Kill", edits: in("cell.acquire",
			"c.Flags().Signalled()", "false")},
		{name: "call-claims-late", caughtBy: "call/give-up", symptom: "after Call", edits: in("queuedCall.run",
			"!q.Claim()", "!q.Pending()", "q.Publish(err)", "if q.Claim() { q.Publish(err) }")},
	}
}
