package interleave

func idleBugs() []bug {
	return []bug{
		{name: "idle-stop-does-not-look", caughtBy: "idle/timeout-send", symptom: "message waiting", edits: in("cell.closeIfIdle",
			"return c.box.CloseIfIdle()", "return true")},
		{name: "idle-stop-in-two-steps", caughtBy: "idle/timeout-send", symptom: "message waiting", edits: in("cell.closeIfIdle",
			"return c.box.CloseIfIdle()", "return !c.hasWaiting()")},
		{name: "idle-pool-ignores-urgent", caughtBy: "idle/timeout-urgent", symptom: "message waiting", edits: in("cell.closeIfIdle",
			"case c.relaysUrgent:", "case false:")},
	}
}

func closeIfIdleBugs() []bug {
	return []bug{
		{name: "offer-cannot-be-withdrawn", caughtBy: "idle/close-post", symptom: "has accepted", edits: in("Mailbox.CloseIfIdle",
			"!head.CompareAndSwap(offer, &m.pool.messages.closed)", "head.Swap(&m.pool.messages.closed) == &m.pool.messages.closed")},
		{name: "offer-ignores-writers", caughtBy: "idle/close-state", symptom: "has accepted", edits: in("Mailbox.CloseIfIdle",
			"m.state.Load() >= writer ||", "")},
		{name: "writer-ignores-offer", caughtBy: "idle/close-urgent", symptom: "has accepted", edits: in("inlet.keepOpen",
			"head == &pool.closing &&", "false &&")},
	}
}
