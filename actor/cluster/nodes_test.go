package cluster_test

import (
	"context"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

func TestNodesAndOwners(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	operator := join(t, address, longLease)
	equal(t, len(must(operator.Nodes(soon(t)))), 0)

	conn := must(nats.Connect(address, nats.Name("billing\r\n é"), nats.Timeout(patience)))
	defer conn.Close()
	n := must(cluster.Join(soon(t), operator.sys, conn, namespace))
	defer func() { ok(t, n.Leave(soon(t))) }()
	k := must(newBank().serve(soon(t), n, "here"))
	must(cluster.Serve(soon(t), n, "a kind.*", func(string) forwarder { return forwarder{} }))
	ok(t, cluster.Expose(soon(t), n, "é.>", must(actor.SpawnFunc(operator.sys, echo)), wrapNote))
	expose(t, operator, "ended", echo).Stop()
	ok(t, operator.remote("ended").Wait(soon(t)))
	child := startNode(t, address, "child")

	nodes, host := must(operator.Nodes(soon(t))), must(os.Hostname())
	equal(t, len(nodes), 2)
	if nodes[0].PID != os.Getpid() {
		slices.Reverse(nodes)
	}
	describe := func(n cluster.NodeInfo) string {
		return fmt.Sprintf("%s %d %q %q %v", n.Host, n.PID, n.Kinds, n.Names, n.Leaving)
	}
	equal(t, describe(nodes[0]), fmt.Sprintf(`%s %d ["a kind.*" "account"] ["é.>"] false`, host, os.Getpid()))
	equal(t, describe(nodes[1]), fmt.Sprintf(`%s %d ["account"] ["child"] false`, host, child.Pid))
	equal(t, nodes[0].Name, "billing\r\n é")
	equal(t, nodes[1].Name != "" && nodes[0].ID != nodes[1].ID, true)

	keyOf := keysOn(t, k, "here", "child")
	equal(t, must(operator.Owner(soon(t), "account", keyOf["here"])).ID, nodes[0].ID)
	equal(t, must(operator.Owner(soon(t), "account", keyOf["child"])).PID, child.Pid)

	fmt.Fprintln(child.input, "leave")
	equal(t, child.await(t, "left"), "<nil>")
	equal(t, len(must(operator.Nodes(soon(t)))), 1)
	fails(t, errOf(operator.Owner(soon(t), "account", keyOf["child"])), actor.ErrNotFound, "gone")
}

func TestOwnerOfAKeyThatHasNone(t *testing.T) {
	t.Parallel()
	host, operator := served(t, newBank())
	state := host.bucket(t, "state")
	written := must(state.PutString(soon(t), "account.garbage", "\xff"))
	fails(t, errOf(operator.Owner(soon(t), "account", "garbage")), cluster.ErrFormat)
	fails(t, errOf(operator.Owner(soon(t), "account", "unused")), actor.ErrNotFound, "unused")
	equal(t, must(state.PutString(soon(t), "next", "")), written+1)

	fails(t, errOf(operator.Owner(soon(t), "", "k")), nil, "kind")
	fails(t, errOf(operator.Owner(soon(t), "account", "")), nil, "key")
	var noContext context.Context
	fails(t, errOf(operator.Nodes(noContext)), nil, "nil context")
	ok(t, operator.Leave(soon(t)))
	fails(t, errOf(operator.Nodes(soon(t))), cluster.ErrLeft)
	fails(t, errOf(operator.Owner(soon(t), "account", "k")), cluster.ErrLeft)
}

func TestNodesOfOtherReleasesAreListed(t *testing.T) {
	t.Parallel()
	p, _ := pair(t)
	for key, value := range map[string]string{
		"host.account.OLD": `{"v":1,"holder":"OLD"}`, "host.account.OLD.leaving": `{"v":1,"holder":"OLD"}`,
		"name.a=20b": `{"v":1,"holder":"PAST"}`, "host.order.NEWER": `{"v":99}`, "host.stray": "", "name.=": "",
	} {
		must(p.bucket(t, "leases").PutString(soon(t), key, value))
	}
	must(p.bucket(t, "state").PutString(soon(t), "account.k", `{"v":1,"owner":"OLD","codec":"json"}`))
	equal(t, fmt.Sprint(must(p.Nodes(soon(t)))), "[{NEWER   0 [order] [] false} {OLD   0 [account] [] true} {PAST   0 [] [a b] false}]")
	equal(t, must(p.Owner(soon(t), "account", "k")).ID, "OLD")
}
