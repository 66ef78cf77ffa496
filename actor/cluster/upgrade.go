package cluster

import (
	"fmt"
	"strings"
	"sync"
	"time"
)

// version2Mark ends the holder of a host that can read version 2. To any other it is just part
// of a random token, and every node's view has the holders already.
const version2Mark = "-2"

// removerMark begins the holder of a host that purges markers, with the lowest letters that a random token has.
// The lowest holder of a kind is on duty, so that is not a host which would leave the markers.
const removerMark = "2222"

func newHostHolder() string { return removerMark + newHolder()[len(removerMark):] + version2Mark }

func knowsVersion2(holder string) bool { return strings.HasSuffix(holder, version2Mark) }

// graceLeases is how many lease times an older host is given to come back, as after an outage.
const graceLeases = 6

var errUpgrading = fmt.Errorf("%w: outboxes, alarms and deletion need version 2, which a node that serves the kind cannot read", ErrFormat)

// An upgrade tells a host whether it may store records that older hosts of its kind cannot read.
type upgrade struct {
	kind address

	mu    sync.Mutex
	view  *view // of which older is true or false
	older bool
	grace time.Duration // when it ends, on the node's clock
}

// possible reports that no older host serves the kind now. It must be called now and then, to
// notice one that comes and goes.
func (u *upgrade) possible() bool {
	n := u.kind.node
	u.mu.Lock()
	defer u.mu.Unlock()
	if v := n.members.view.Load(); v != u.view {
		older := v.hasOlderHost(u.kind.token)
		if u.older && !older {
			u.grace = n.clock() + graceLeases*n.lease
		}
		u.view, u.older = v, older
	}
	return !u.older
}

// settled reports that none is expected back either. Until then, only a key that needs version 2 gets it.
func (u *upgrade) settled() bool {
	if !u.possible() {
		return false
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.kind.node.clock() >= u.grace
}

// hasOlderHost also counts one that is leaving.
func (v *view) hasOlderHost(kind string) bool {
	for holder, host := range v.all {
		if host.kind == kind && !knowsVersion2(holder) {
			return true
		}
	}
	return false
}

func (v *view) hasHostWithoutCensus(kind string) bool {
	for holder, host := range v.all {
		if host.kind == kind && !strings.HasPrefix(holder, removerMark) {
			return true
		}
	}
	return false
}
