package interleave

func loopQueueBugs() []bug {
	return []bug{
		{name: "driver-waits-for-a-producer", caughtBy: "loop/queue-reuse", symptom: "livelock", edits: in("queue.pop",
			"looks >= fillLooks", "looks < 0")},
		{name: "passed-post-not-repeated", caughtBy: "loop/queue-reuse", symptom: "lost", edits: in("queue.push",
			"cell.runner = nil", "return")},
		{name: "chunk-claimed-without-checking-the-back", caughtBy: "loop/queue-reuse", edits: in("queue.push",
			"q.back.Load() != c", "false")},
		{name: "chunk-recycled-with-a-claim-open", caughtBy: "loop/queue-reuse", edits: in("queue.pop",
			"q.spoiled = true", "")},
		{name: "chunk-recycled-under-extend", caughtBy: "loop/queue-extend", edits: in("queue.advance",
			"&& q.extending.Load() == 0", "")},
	}
}
