package interleave

import (
	"slices"

	"github.com/cubby-go/cubby/internal/interleave/rewrite"
)

// A bug is planted in the overlay, and must make a scenario fail.
type bug struct {
	name     string
	caughtBy string // the scenario
	symptom  string // part of the failure; any will do if it is empty
	edits    []rewrite.Edit

	pkg string
}

// in edits a function. The pieces are pairs of old and new text.
func in(function string, pieces ...string) (edits []rewrite.Edit) {
	for pair := range slices.Chunk(pieces, 2) {
		edits = append(edits, rewrite.Edit{Func: function, Old: pair[0], New: pair[1]})
	}
	return edits
}

func plantedBugs() (all []bug) {
	add := func(pkg string, bugs []bug) {
		for _, b := range bugs {
			b.pkg = pkg
			all = append(all, b)
		}
	}
	add("waker", wakerBugs())
	add("mailbox", slices.Concat(mailboxBugs(), urgentBugs(), closeIfIdleBugs(), monitorBugs()))
	add("loop", slices.Concat(loopBugs(), loopQueueBugs(), loopTimerBugs()))
	add("internal/timers", timersBugs())
	add("internal/lanes", laneBugs())
	add("internal/lifecycle", lifecycleBugs())
	add("internal/supervise", slices.Concat(superviseBugs(), restBugs(), pauseBugs()))
	add("internal/follow", followBugs())
	add("internal/reply", replyBugs())
	add("internal/waits", waitsBugs())
	add("actor", slices.Concat(actorBugs(), sleepBugs(), idleBugs(), lineBugs(), relayBugs(), hostingBugs()))
	return all
}
