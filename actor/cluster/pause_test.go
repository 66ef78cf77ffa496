//go:build unix

package cluster_test

import (
	"context"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

func TestPausedNodeUnderLoad(t *testing.T) {
	t.Parallel()
	client, nodes, w := threeNodes(t, startServer(t), shortLease)
	ok(t, nodes["a"].Signal(syscall.SIGSTOP))
	w.progress() // which takes a takeover
	ok(t, nodes["a"].Signal(syscall.SIGCONT))
	keysOn(t, client.accounts(), "a")
	w.verify(client.accounts())
}

func TestOwnerPausedInMidWriteIsRefused(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	heir := join(t, address, shortLease)
	k, owner := heir.accounts(), startNode(t, address, "a")
	add(t, k, "k", 1)
	ctx, giveUp := context.WithCancel(soon(t))
	asked := background(func() error { return errOf(k.Ask(ctx, "k", entry{Add: 1000, Then: "stall on a"})) })
	owner.await(t, "stalled")
	ok(t, owner.Signal(syscall.SIGSTOP))
	giveUp()
	fails(t, next(t, asked), cluster.ErrInDoubt)

	must(newBank().serve(soon(t), heir.Node, "b"))
	got := add(t, k, "k", 10)
	equal(t, fmt.Sprint(got.Node, got.Sum), "b11")

	ok(t, owner.Signal(syscall.SIGCONT))
	fmt.Fprintln(owner.input, "resume")
	equal(t, owner.await(t, "stopped"), cluster.ErrLost.Error())
	equal(t, read(t, k, "k").Sum, 11)
}

// BenchmarkFailover measures from the signal to the first acknowledged write of a key
// that the node owned. The signal comes just after a renewal, which is the worst case.
func BenchmarkFailover(b *testing.B) {
	for _, lease := range []time.Duration{2 * time.Second, 10 * time.Second} {
		for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP} {
			name := map[syscall.Signal]string{syscall.SIGKILL: "kill", syscall.SIGSTOP: "pause"}[signal]
			b.Run(fmt.Sprintf("lease=%v/%s", lease, name), func(b *testing.B) {
				address := startServerProcess(b).direct
				client := join(b, address, lease)
				startNode(b, address, "heir")
				var worst time.Duration
				for b.Loop() {
					worst = max(worst, failover(b, client, address, signal))
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(worst.Seconds(), "worst-s")
				b.ReportMetric((worst - lease).Seconds(), "over-lease-s")
			})
		}
	}
}

func failover(b *testing.B, client *peer, address string, signal syscall.Signal) time.Duration {
	k, label := client.accounts(), fmt.Sprint("victim", time.Now().UnixNano())
	victim := startNode(b, address, label)
	defer victim.kill()
	key := keysOn(b, k, label)[label]
	owner := stored(b, client, "account."+key)["owner"]
	leases := client.bucket(b, "leases")
	revision := func() uint64 { return must(leases.Get(soon(b), fmt.Sprint("host.account.", owner))).Revision() }
	before := revision()
	eventually(b, "the lease is renewed", func() bool { return revision() > before })

	ok(b, victim.Signal(signal))
	start := time.Now()
	for add(b, k, key, 1).Node == label { //nolint:revive // the signal takes a moment to arrive
	}
	return time.Since(start)
}
