package interleave

func wakerBugs() []bug {
	return []bug{
		{name: "wake-looks-before-counting", caughtBy: "waker/goroutine-park-wake", symptom: "deadlock", edits: in("Waker.Wake",
			"w.count.Add(1)", "defer w.count.Add(1)")},
		{name: "wait-without-second-look", caughtBy: "waker/thread-park-wake", symptom: "deadlock", edits: in("Waker.Wait",
			"if w.count.Load() == seen { w.parker.sleep(ctx, w) }", "w.parker.sleep(ctx, w)")},
		{name: "token-not-kept", caughtBy: "waker/goroutine-park-wake", symptom: "deadlock", edits: in("New",
			"make(goroutineParker, 1)", "make(goroutineParker)")},
		{name: "rouse-before-clearing", caughtBy: "waker/thread-park-wake", symptom: "deadlock", edits: in("Waker.unpark",
			"if w.parked.Swap(0) != 0", "defer w.parked.Store(0); if true")},
		{name: "cancel-leaves-word-set", caughtBy: "waker/thread-cancel", symptom: "deadlock", edits: in("threadParker.sleep",
			"w.unpark", "func() { p.rouse(w) }")},
		{name: "cancel-beats-earlier-wake", caughtBy: "waker/goroutine-cancel-wake", symptom: "earlier Wake", edits: in("Waker.Wait",
			"err != nil && w.count.Load() == seen", "err != nil")},
	}
}
