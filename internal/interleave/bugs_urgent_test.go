package interleave

func urgentBugs() []bug {
	return []bug{
		{name: "urgent-not-counted-in", caughtBy: "slot/urgent-close", symptom: "lost", edits: in("Mailbox.PostUrgent",
			"defer m.leave()", "", "!m.enter()", "m.state.Load()&closed != 0")},
		{name: "urgent-goes-with-signals", caughtBy: "order/urgent-message", symptom: "in order", edits: in("Mailbox.PostUrgent",
			"queues.values.Push(queues.stamped(&urgentSlot[T]{v}))", "_, _ = queues, m.Signal(v).Raise()")},
		{name: "window-not-counted-in", caughtBy: "slot/window-close", symptom: "lost", edits: in("WindowSlot.Add",
			"defer s.box.leave()", "", "!s.box.enter()", "s.box.state.Load()&closed != 0")},
		{name: "window-owes-nothing-for-a-drop", caughtBy: "order/window-message", symptom: "must come before", edits: in("windowList.bequeath",
			"heir.since <= l.round", "since <= l.round", "heir.since = since", "")},
		{name: "window-passes-unflushed-listing", caughtBy: "order/window-urgent", symptom: "in order", edits: in("windowList.takeAheadOf",
			"l.queues.values.head.Load() != nil", "false")},
		{name: "new-value-keeps-old-place", caughtBy: "order/window-urgent", symptom: "in order", edits: in("windowList.takeAheadOf",
			"first.stamp < e.stamp", "first.stamp < e.since")},
	}
}

func relayBugs() []bug {
	return []bug{
		{name: "urgent-leaves-router-waiting", caughtBy: "relay/full-member", symptom: "lost", edits: in("relay.run",
			"disturb(); u.notify()", "u.notify()")},
		{name: "message-passes-urgent", caughtBy: "relay/message", symptom: "out of order", edits: in("router.postWait",
			"r.relay.run()", "")},
		{name: "notice-cleared-after-relaying", caughtBy: "relay/notice", symptom: "lost", edits: in("relay.rearm",
			"u.noticed.Store(false)", "defer u.noticed.Store(false)")},
		{name: "urgent-announced-outside-the-lock", caughtBy: "relay/stop", symptom: "dead letter", edits: in("urgentQueue.post",
			"q.announce()", "announce := q.announce; q.mu.Unlock(); announce(); q.mu.Lock()")},
	}
}
