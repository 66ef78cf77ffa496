package cluster_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor/cluster"
)

// TestChaos kills nodes and the leaders of three servers under a workload, whose history
// must be linearizable. By default it kills each bucket's leader once. CUBBY_CHAOS adds
// the other kinds of harm, and sets for how long the rounds go on, as in
//
//	CUBBY_CHAOS=10m go test -race -timeout 0 -run Chaos .
//
// CUBBY_SEED fixes the order of the harm and what the workers ask, but not the timing.
func TestChaos(t *testing.T) {
	t.Parallel()
	var length time.Duration
	if text := os.Getenv("CUBBY_CHAOS"); text != "" {
		length = must(time.ParseDuration(text))
	}
	servers, addresses := startThreeServers(t)
	var log nodeLog
	client, nodes, w := threeNodes(t, addresses, 5*time.Second, cluster.WithReplicas(3), log.option())
	random := rand.New(rand.NewPCG(w.seed, workers))

	replaceNode := func(end func(*process)) {
		label := string(rune('a' + random.IntN(len(nodes))))
		end(nodes[label])
		w.progress()
		nodes[label] = startNode(t, addresses, fmt.Sprint(label, random.Uint32()))
	}
	// Each waits until the servers have recovered from the last, since three bear the loss of one.
	killLeader := func(find func() string, meanwhile func()) {
		var name string
		eventually(t, "the servers have recovered", func() bool {
			name = find()
			return name != "" && leader(t, client, "leases") != "" && leader(t, client, "state") != ""
		})
		servers[name].crash()
		meanwhile()
		servers[name].start(t)
	}
	harms := []struct {
		name string
		do   func()
	}{
		{"the state's leader is killed", func() {
			killLeader(func() string { return leader(t, client, "state") }, w.progress)
		}},
		{"the leases' leader is killed, and a node with it", func() {
			killLeader(func() string { return leader(t, client, "leases") }, func() { replaceNode(func(p *process) { p.kill() }) })
		}},
		{"the servers' own leader is killed", func() {
			killLeader(func() string { return metaLeader(t, servers) }, w.progress)
		}},
		{"a node leaves", func() {
			replaceNode(func(p *process) {
				fmt.Fprintln(p.input, "leave")
				equal(t, p.await(t, "left"), "<nil>")
				p.kill()
			})
		}},
	}
	if length == 0 {
		harms = harms[:2]
	}
	for began, more := time.Now(), true; more; more = time.Since(began) < length {
		for _, i := range random.Perm(len(harms)) {
			t.Logf("%v: %s", time.Since(began).Round(time.Second), harms[i].name)
			harms[i].do()
		}
	}
	w.verify(client.accounts())
	eventually(t, "just the three live nodes are listed", func() bool {
		listed := must(client.Nodes(soon(t)))
		return len(listed) == 3 && !slices.ContainsFunc(listed, func(n cluster.NodeInfo) bool { return len(n.Kinds)+len(n.Names) != 2 })
	})
	log.lacks(t, "split")
}

// leader returns the server that leads a bucket, or "" unless all its replicas are current.
func leader(t *testing.T, p *peer, which string) string {
	stream, err := must(jetstream.New(p.conn)).Stream(within(t, 2*time.Second), "KV_cubby_test_"+which)
	if err != nil {
		return ""
	}
	group := stream.CachedInfo().Cluster
	if len(group.Replicas) != 2 || slices.ContainsFunc(group.Replicas, func(r *jetstream.PeerInfo) bool { return !r.Current }) {
		return ""
	}
	return group.Leader
}

func metaLeader(t *testing.T, servers map[string]*serverProcess) string {
	for name, s := range servers {
		if fmt.Fprintln(s.input); s.await(t, "leads") == "true" {
			return name
		}
	}
	return ""
}
