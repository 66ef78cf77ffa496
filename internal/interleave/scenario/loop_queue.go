package scenario

import (
	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/loop"
)

func loopQueueScenarios() []Scenario {
	return []Scenario{
		{Name: "loop/queue-reuse", Bound: 3, Main: func() { postAgainstReuse(1) }},
		{Name: "loop/queue-extend", Bound: 3, Main: func() { postAgainstReuse(2) }},
	}
}

// One producer may be descheduled anywhere in its post, with a cell of the first chunk or in
// adding the second, while the host uses up that chunk and takes it into use again.
func postAgainstReuse(before int) {
	var l ledger
	lp := loop.New()
	post := poster(lp, l.receive)
	l.sender(post, []int{1, 2}[:before]...)()
	sim.Together(l.sender(post, 3), func() {
		l.sender(post, 4, 5)()
		lp.Poll()
		check(l.has(4) && l.has(5), "Poll ran only %v", l.got)
		l.sender(post, 6, 7)()
		lp.Poll()
		check(l.has(6) && l.has(7), "Poll ran only %v", l.got)
	})
	lp.Poll()
	l.balance()
}
