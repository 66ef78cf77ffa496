package actortest

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

// notes tell of calls that have had no effect. They do not fail a simulation, and are logged once
// for all its seeds.
type notes struct {
	injecting, injected atomic.Bool

	mu    sync.Mutex
	lines []string
}

func (n *notes) add(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.lines) < namedAtMost && !slices.Contains(n.lines, line) {
		n.lines = append(n.lines, line)
	}
}

func (n *notes) log(t *testing.T) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, line := range n.lines {
		fmt.Fprintln(t.Output(), "actortest:", line)
	}
	if n.injecting.Load() && !n.injected.Load() {
		fmt.Fprintln(t.Output(), "actortest: InjectFailures has failed no handler, in any seed that was run")
	}
}
