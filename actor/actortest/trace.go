package actortest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
)

const tracedEvents = 40

// A trace holds a run's latest events, up to its first failure.
type trace struct {
	start  time.Time
	failed func() bool

	mu      sync.Mutex
	latest  []event
	dropped bool
	aliases map[string]string // better names for actors
}

type event struct {
	at    time.Duration
	what  string
	times int
}

func (tr *trace) alias(name, better string) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.aliases[name] = better
}

func (tr *trace) add(what string) {
	if tr.failed() {
		return
	}
	tr.mu.Lock()
	defer tr.mu.Unlock()
	at := time.Since(tr.start).Truncate(time.Millisecond)
	if last := len(tr.latest) - 1; last >= 0 && tr.latest[last].at == at && tr.latest[last].what == what {
		tr.latest[last].times++
		return
	}
	if len(tr.latest) == tracedEvents {
		tr.latest, tr.dropped = slices.Delete(tr.latest, 0, 1), true
	}
	tr.latest = append(tr.latest, event{at, what, 1})
}

func (tr *trace) String() string {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	var b strings.Builder
	switch {
	case len(tr.latest) == 0:
		return "before its first turn"
	case tr.dropped:
		b.WriteString("and its last turns are:")
	default:
		b.WriteString("after these turns:")
	}
	for _, e := range tr.latest {
		fmt.Fprintf(&b, "\n%8v  %s", e.at, cmp.Or(tr.aliases[e.what], e.what))
		if e.times > 1 {
			fmt.Fprintf(&b, " (%d times)", e.times)
		}
	}
	return b.String()
}
