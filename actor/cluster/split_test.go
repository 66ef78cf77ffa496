package cluster_test

import (
	"fmt"
	"net"
	"net/url"
	"os"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

// A leafPair is two servers, each with its own JetStream, and the link between them.
type leafPair struct {
	hub, leaf string
	link      *proxy
	mend      func() // makes the link anew, and waits for it
}

func startLeafPair(t testing.TB, hubDomain, leafDomain string, adjustLeaf ...func(*server.Options)) leafPair {
	var hubOptions *server.Options
	hub := runningServer(t, func(o *server.Options) {
		o.ServerName, o.JetStreamDomain, hubOptions = "hub", hubDomain, o
		o.LeafNode = server.LeafNodeOpts{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoAdvertise: true}
		o.LeafNode.Compression.Mode = server.CompressionOff // so that the proxy can read it
	})
	target := net.JoinHostPort("127.0.0.1", fmt.Sprint(hubOptions.LeafNode.Port))
	link := startProxy(t, "")
	leaf := runningServer(t, append(adjustLeaf, func(o *server.Options) {
		o.ServerName, o.JetStreamDomain = "leaf", leafDomain
		o.LeafNode.ReconnectInterval = 50 * time.Millisecond
		o.LeafNode.Remotes = []*server.RemoteLeafOpts{{URLs: []*url.URL{{Scheme: "nats", Host: link.address}}, IgnoreDiscoveredServers: true}}
	})...)
	p := leafPair{hub: hub.Addr().String(), leaf: leaf.Addr().String(), link: link}
	conn := connect(t, p.hub)
	p.mend = func() {
		link.point(target)
		eventually(t, "the link is up", func() bool { return leaf.NumLeafNodes() == 1 && hub.NumLeafNodes() == 1 })
		// The link keeps the order of subscriptions, so the leaf then knows all the earlier ones.
		subject := conn.NewInbox()
		must(conn.SubscribeSync(subject))
		eventually(t, "the leaf knows the hub's subscriptions", func() bool { return leaf.GlobalAccount().SubscriptionInterest(subject) })
	}
	p.mend()
	return p
}

func TestJoinRefusesToSplitANamespace(t *testing.T) {
	t.Parallel()
	for _, domains := range [][2]string{{"hub", "leaf"}, {"", ""}} {
		servers := startLeafPair(t, domains[0], domains[1])
		var log nodeLog
		first := join(t, servers.hub, longLease, log.option())
		conn := connect(t, servers.leaf)
		heard := must(conn.SubscribeSync("sync")) // it follows the node's subscription over the link
		eventually(t, "the link has caught up", func() bool {
			ok(t, first.conn.Publish("sync", nil))
			count, _, _ := heard.Pending()
			return count > 0
		})
		fails(t, tryJoin(soon(t), conn, cluster.WithMaxAttempt(patience)), nil, "split", "WithDomain", fmt.Sprintf("domain %q", domains[0]), fmt.Sprint(os.Getpid()))
		equal(t, streamNames(t, conn), "[]")
		log.lacks(t)
	}
}

func TestWithDomainJoinsThroughALeafNode(t *testing.T) {
	t.Parallel()
	servers := startLeafPair(t, "hub", "leaf")
	var log nodeLog
	a, b := join(t, servers.hub, longLease, log.option()), join(t, servers.leaf, longLease, cluster.WithDomain("hub"), log.option())
	join(t, servers.hub, longLease, cluster.WithDomain("hub"), log.option())
	equal(t, add(t, must(newBank().serve(soon(t), a.Node, "a")), "k", 10).Sum, 10)
	equal(t, add(t, must(newBank().serve(soon(t), b.Node, "b")), "k", 10).Sum, 20)
	expose(t, a, "echo", echo)
	fails(t, cluster.Expose(soon(t), b.Node, "echo", must(actor.SpawnFunc(b.sys, echo)), wrapNote), actor.ErrNameTaken)
	equal(t, streamNames(t, b.conn), "[]")
	log.lacks(t)

	fails(t, tryJoin(soon(t), b.conn, cluster.WithDomain("nowhere")), jetstream.ErrJetStreamNotEnabled, "nowhere")
	for _, bad := range []string{"", "a.b", "a b", ">", "a\r\n"} {
		fails(t, tryJoin(soon(t), b.conn, cluster.WithDomain(bad)), nil, "WithDomain")
	}
}

func TestASplitThatJoinCouldNotSeeIsReported(t *testing.T) {
	t.Parallel()
	servers := startLeafPair(t, "hub", "leaf")
	servers.link.point("")
	var hubLog, leafLog nodeLog
	join(t, servers.hub, shortLease, hubLog.option())
	join(t, servers.leaf, shortLease, leafLog.option())
	servers.mend()
	hubLog.await(t, "ERROR", "split", "domain=hub", `domain \"leaf\"`)
	leafLog.await(t, "ERROR", "split", "domain=leaf", `domain \"hub\"`)
}

func TestAnAskWaitsForNewsOfANewName(t *testing.T) {
	t.Parallel()
	servers := startLeafPair(t, "hub", "leaf")
	a, b := join(t, servers.hub, longLease), join(t, servers.leaf, longLease, cluster.WithDomain("hub"))
	reads := must(a.conn.SubscribeSync("$JS.API.DIRECT.GET.KV_cubby_test_leases.>"))
	stalled, resume := servers.link.stallAt(t, "LS+ cubby.test.v1.actor.new")
	expose(t, a, "new", echo)
	next(t, stalled)
	must(reads.NextMsgWithContext(soon(t))) // that of Expose

	began := time.Now()
	asked := background(func() error { return errOf(b.remote("new").Ask(soon(t), note{})) })
	eventually(t, "the ask has found nobody", func() bool {
		count, _, _ := reads.Pending()
		return count > 0 || len(asked) > 0
	})
	resume()
	if err := next(t, asked); err != nil && time.Since(began) < time.Second { // after which it may give up
		t.Fatal(err)
	}
}
