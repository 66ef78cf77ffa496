package cluster_test

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

// delayRenewal keeps a node's next renewal back until just before the node clears its
// lease, so that the replicas are still at work on it then.
func delayRenewal(wire *proxy) (kept <-chan struct{}) {
	renewal := regexp.MustCompile(`HPUB \$KV\.cubby_test_leases\.(?:host|name)\S+ \S+ \d+ (\d+)\r\n`)
	clearing := regexp.MustCompile(`STREAM\.PURGE|"ended"|HPUB \$KV\.cubby_test_leases\.probe`)
	taken := make(chan struct{})
	var message []byte
	var done bool
	wire.edit(func(data []byte, fromServer bool) []byte {
		if fromServer || done {
			return data
		}
		if message != nil {
			if done = clearing.Match(data); done {
				return slices.Concat(message, data)
			}
		} else if at := renewal.FindSubmatchIndex(data); at != nil {
			end := at[1] + must(strconv.Atoi(string(data[at[2]:at[3]]))) + len("\r\n")
			message = bytes.Clone(data[at[0]:end])
			close(taken)
			return slices.Concat(data[:at[0]], data[end:])
		}
		return data
	})
	return taken
}

func TestLeaveAmidARenewalLeavesNoLease(t *testing.T) {
	t.Parallel()
	const lease = 24 * time.Second
	servers, addresses := startThreeServers(t)
	observer := join(t, addresses, lease, cluster.WithReplicas(3))
	var left []<-chan error
	for i := range 6 {
		wire := startProxy(t, servers[fmt.Sprint("s", i%3+1)].direct)
		p := join(t, wire.address, lease, cluster.WithMaxAttempt(patience))
		if i < 3 {
			must(newBank().serve(soon(t), p.Node, "a"))
		} else {
			expose(t, p, fmt.Sprint(i), echo)
		}
		kept := delayRenewal(wire)
		left = append(left, background(func() error { <-kept; return p.Leave(soon(t)) }))
	}
	for _, result := range left {
		ok(t, next(t, result))
	}
	// A lease that was left would last until well after this. A replica may lag for a moment.
	for ctx := within(t, lease/3); len(heldLeases(t, observer)) > 0; {
		if ctx.Err() != nil {
			t.Fatalf("these leases are left: %v", heldLeases(t, observer))
		}
	}
}
