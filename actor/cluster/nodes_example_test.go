package cluster_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/embedded"
)

type visits struct{}

func (visits) Receive(_ context.Context, count *int, n int) (int, error) {
	*count += n
	return *count, nil
}

// joinShop returns the one node of a cluster, which serves the kind "page".
func joinShop(ctx context.Context, opts ...cluster.Option) (node *cluster.Node, end func()) {
	dir := must(os.MkdirTemp("", "shop"))
	server, sys := must(embedded.Start(dir)), actor.NewSystem()
	node = must(cluster.Join(ctx, sys, server.Conn(), "shop", opts...))
	must(cluster.Serve(ctx, node, "page", func(string) visits { return visits{} }))
	return node, func() {
		_, _ = node.Leave(ctx), sys.Shutdown(ctx)
		server.Close()
		_ = os.RemoveAll(dir)
	}
}

func ExampleNode_Nodes() {
	ctx := context.Background()
	node, end := joinShop(ctx)
	defer end()

	nodes, err := node.Nodes(ctx)
	for _, n := range nodes {
		fmt.Println(n.PID == os.Getpid(), n.Kinds, err)
	}
	// Output: true [page] <nil>
}

func ExampleNode_Owner() {
	ctx := context.Background()
	node, end := joinShop(ctx)
	defer end()

	fmt.Println(cluster.Keys[int, int](node, "page").Ask(ctx, "/home", 1))
	owner, err := node.Owner(ctx, "page", "/home")
	fmt.Println(owner.PID == os.Getpid(), err)
	// Output:
	// 1 <nil>
	// true <nil>
}

func ExampleNodeInfo() {
	n := cluster.NodeInfo{Name: "shop", Host: "web-1", PID: 4242, Kinds: []string{"page"}}
	fmt.Printf("%q, process %d on %q, serves %q\n", n.Name, n.PID, n.Host, n.Kinds)
	// Output: "shop", process 4242 on "web-1", serves ["page"]
}

func ExampleWithBucketSizes() {
	ctx := context.Background()
	node, end := joinShop(ctx, cluster.WithBucketSizes(64<<20, 1<<20))
	defer end()

	fmt.Println(cluster.Keys[int, int](node, "page").Ask(ctx, "/home", 1))
	// Output: 1 <nil>
}

func ExampleWithDomain() {
	ctx := context.Background()
	conn, err := nats.Connect("nats://leaf.example:4222", nats.MaxReconnects(-1))
	if err != nil {
		log.Fatal(err)
	}
	// The leaf node has a JetStream of its own, and the namespace is on the hub.
	node, err := cluster.Join(ctx, actor.NewSystem(), conn, "shop", cluster.WithDomain("hub"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(node.Nodes(ctx))
}
