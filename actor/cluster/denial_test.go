package cluster_test

import (
	"context"
	"errors"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

func maxSubscriptions(n int) func(*server.Options) {
	return func(o *server.Options) { o.MaxSubs = n }
}

// withUsers gives the server the user "node" with these permissions, and "admin" with all.
func withUsers(p *server.Permissions) func(*server.Options) {
	return func(o *server.Options) {
		o.Users = []*server.User{{Username: "node", Password: "x", Permissions: p}, {Username: "admin", Password: "x"}}
	}
}

func as(user, address string) string { return "nats://" + user + ":x@" + address }

func deny(subjects ...string) *server.SubjectPermission {
	return &server.SubjectPermission{Deny: subjects}
}

// heldLeases lists the hosts' keys, and those of the names that have not ended.
func heldLeases(t testing.TB, p *peer) (keys []string) {
	leases := p.bucket(t, "leases")
	must(leases.Put(soon(t), "probe", nil)) // which comes after the writes under way
	stream := must(must(jetstream.New(p.conn)).Stream(soon(t), "KV_cubby_test_leases"))
	for subject := range must(stream.Info(soon(t), jetstream.WithSubjectFilter(">"))).State.Subjects {
		key := strings.TrimPrefix(subject, "$KV.cubby_test_leases.")
		if entry, err := leases.Get(soon(t), key); key != "probe" && (err != nil || !strings.Contains(string(entry.Value()), `"ended"`)) {
			keys = append(keys, key)
		}
	}
	return keys
}

func TestServeAndExposeFailWhenSubscriptionsRunOut(t *testing.T) {
	t.Parallel()
	p := join(t, startServer(t, maxSubscriptions(3)), longLease) // replies and notices take two
	handled := make(chan error, 16)
	p.conn.SetErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { handled <- err })
	last := must(p.conn.SubscribeSync("mine"))
	ref := must(actor.SpawnFunc(p.sys, echo))
	for range 2 { // the second time, the connection's last error is the same before and after
		fails(t, errOf(newBank().serve(soon(t), p.Node, "a")), nats.ErrMaxSubscriptionsExceeded)
		fails(t, cluster.Expose(soon(t), p.Node, "echo", ref, wrapNote), nats.ErrMaxSubscriptionsExceeded)
		fails(t, next(t, handled), nats.ErrMaxSubscriptionsExceeded)
	}
	equal(t, len(heldLeases(t, p)), 0)

	ok(t, last.Unsubscribe()) // and now that error is out of date
	ok(t, cluster.Expose(soon(t), p.Node, "echo", ref, wrapNote))
	equal(t, must(p.remote("echo").Ask(soon(t), note{N: 1})).N, 1)
	equal(t, len(p.letters), 0)
}

func TestServeAndExposeFailWithoutPermission(t *testing.T) {
	t.Parallel()
	for word, permissions := range map[string]*server.Permissions{
		"Subscription to": {Subscribe: deny("cubby.test.v1.host.*", "cubby.test.v1.actor.*")},
		"Publish to":      {Publish: deny("$KV.cubby_test_leases.host.>", "$KV.cubby_test_leases.name.>")},
	} {
		t.Run(word, func(t *testing.T) {
			t.Parallel()
			p := join(t, as("node", startServer(t, withUsers(permissions))), longLease)
			fails(t, errOf(newBank().serve(soon(t), p.Node, "a")), nats.ErrPermissionViolation, word)
			fails(t, cluster.Expose(soon(t), p.Node, "echo", must(actor.SpawnFunc(p.sys, echo)), wrapNote), nats.ErrPermissionViolation, word)
			equal(t, len(heldLeases(t, p)), 0)
		})
	}
}

func TestANodeMayExposeWhatItMayNotCall(t *testing.T) {
	t.Parallel()
	address := startServer(t, withUsers(&server.Permissions{Publish: deny("other", "cubby.test.v1.actor.*")}))
	var log nodeLog
	p, admin := join(t, as("node", address), longLease, log.option()), join(t, as("admin", address), longLease)
	ok(t, p.conn.Publish("other", nil)) // which leaves an error on the connection
	expose(t, p, "echo", echo)
	ok(t, errOf(admin.remote("echo").Ask(soon(t), note{})))
	eventually(t, "an ask names the cause", func() bool {
		return errors.Is(errOf(p.remote("echo").Ask(within(t, 200*time.Millisecond), note{})), nats.ErrPermissionViolation)
	})
	log.await(t, "refused", "cubby.test.v1.actor.echo")
}

func TestJoinFailsWithTheServersReason(t *testing.T) {
	t.Parallel()
	for word, permissions := range map[string]*server.Permissions{
		`Subscription to "_INBOX.`: {Subscribe: deny("_INBOX.>")},
		"$JS.API.INFO":             {Publish: deny("$JS.API.INFO")},
		"CREATE.KV_cubby_test_st":  {Publish: deny("$JS.API.STREAM.CREATE.KV_cubby_test_state")},
	} {
		t.Run(word, func(t *testing.T) {
			t.Parallel()
			address := startServer(t, withUsers(permissions))
			err := tryJoin(soon(t), connect(t, as("node", address)))
			fails(t, err, nats.ErrPermissionViolation, word)
			equal(t, errors.Is(err, context.DeadlineExceeded), false)
			equal(t, streamNames(t, connect(t, as("admin", address))), "[]")
		})
	}
	t.Run("no room for replies", func(t *testing.T) {
		t.Parallel()
		conn := connect(t, startServer(t, maxSubscriptions(1)))
		must(conn.SubscribeSync("mine"))
		fails(t, tryJoin(soon(t), conn), nats.ErrMaxSubscriptionsExceeded)
		fails(t, tryJoin(within(t, time.Second), conn), nats.ErrMaxSubscriptionsExceeded)
	})
}

func TestWithoutNoticesANodeWarnsAndPolls(t *testing.T) {
	t.Parallel()
	for _, subject := range []string{"cubby.test.v1.changed", "cubby.test.v1.ended.echo"} {
		address := startServer(t, withUsers(&server.Permissions{Subscribe: deny(subject)}))
		var log nodeLog
		p, admin := join(t, as("node", address), longLease, log.option()), join(t, as("admin", address), longLease)
		ref := expose(t, admin, "echo", echo)
		ends := watch(t, p, "echo")
		equal(t, len(log.with("polling", subject)), 1)
		ref.Kill()
		fails(t, next(t, ends), actor.ErrKilled)
		must(newBank().serve(soon(t), admin.Node, "a"))
		equal(t, add(t, p.accounts(), "k", 1).Sum, 1)
	}
}

func TestANodeThatCanNoLongerListenGivesItsKeysUp(t *testing.T) {
	t.Parallel()
	for _, reconnects := range []bool{false, true} {
		var opts *server.Options
		s := runningServer(t, withUsers(nil), func(o *server.Options) { opts = o.Clone() })
		address := s.Addr().String()
		wire := startProxy(t, address)
		var log nodeLog
		p, heir := join(t, as("node", wire.address), longLease, log.option()), join(t, as("admin", address), longLease)
		must(newBank().serve(soon(t), heir.Node, "b"))
		k := must(newBank().serve(soon(t), p.Node, "a"))
		expose(t, p, "echo", echo)
		key := keysOn(t, k, "a")["a"]
		ends := watch(t, heir, "echo")

		if reconnects {
			wire.point("")
		}
		withUsers(&server.Permissions{Subscribe: deny("cubby.test.v1.host.*", "cubby.test.v1.actor.*")})(opts)
		ok(t, s.ReloadOptions(opts))
		if reconnects {
			wire.point(address)
		}
		equal(t, add(t, heir.accounts(), key, 1).Node, "b")
		fails(t, next(t, ends), nil)
		log.await(t, "no longer listen", "to=account")
		log.await(t, "cannot take back", "Permissions Violation")
	}
}

func TestANodeThatCanNoLongerHearRepliesSaysSo(t *testing.T) {
	t.Parallel()
	var opts *server.Options
	s := runningServer(t, withUsers(nil), func(o *server.Options) { opts = o.Clone() })
	var log nodeLog
	join(t, as("node", s.Addr().String()), longLease, log.option())
	withUsers(&server.Permissions{Subscribe: deny("_INBOX.>")})(opts)
	ok(t, s.ReloadOptions(opts))
	log.await(t, "refused", "Subscription to", "_INBOX.")
}

func TestALeaseThatALimitRefusesIsReported(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	var log nodeLog
	p := join(t, address, steadyLease, log.option())
	expose(t, p, "early", echo)
	js := must(jetstream.New(p.conn))
	config := must(js.Stream(soon(t), "KV_cubby_test_leases")).CachedInfo().Config
	config.MaxMsgSize = 8
	must(js.UpdateStream(soon(t), config))

	for _, err := range []error{
		errOf(newBank().serve(soon(t), p.Node, "a")), cluster.Expose(soon(t), p.Node, "echo", must(actor.SpawnFunc(p.sys, echo)), wrapNote),
	} {
		fails(t, err, nil, "refuses the lease", "max_msg_size")
		equal(t, errors.Is(err, context.DeadlineExceeded), false)
	}
	log.await(t, "cannot be renewed", "name.early", "max_msg_size")
	ok(t, p.Leave(soon(t)))
	fails(t, errOf(p.bucket(t, "leases").Get(soon(t), "name.early")), jetstream.ErrKeyNotFound)
}

// documentedPermissions reads the manual's table.
func documentedPermissions(t testing.TB) *server.Permissions {
	manual := string(must(os.ReadFile("../../docs/cluster-operating.md")))
	p := &server.Permissions{Publish: new(server.SubjectPermission), Subscribe: new(server.SubjectPermission)}
	for _, row := range regexp.MustCompile("(?m)^\\| `([^`]+)` \\| (publish|publish, subscribe) \\|").FindAllStringSubmatch(manual, -1) {
		subject := strings.ReplaceAll(row[1], "NS", namespace)
		if p.Publish.Allow = append(p.Publish.Allow, subject); row[2] != "publish" {
			p.Subscribe.Allow = append(p.Subscribe.Allow, subject)
		}
	}
	if len(p.Subscribe.Allow) == 0 || slices.Contains(p.Publish.Allow, ">") { // either would allow everything
		t.Fatal("the manual has no table of permissions")
	}
	return p
}

// liveAFullLife has two nodes do all that nodes do, and checks that nothing is refused.
func liveAFullLife(t *testing.T, address string, opts ...cluster.Option) {
	conn := connect(t, address)
	err := tryJoin(soon(t), conn, append(opts, tooLarge())...)
	fails(t, err, nil, "insufficient")
	equal(t, strings.Contains(err.Error(), "left"), false)

	wire := startProxy(t, address[strings.Index(address, "@")+1:])
	a, b := join(t, address, steadyLease, opts...), join(t, address, steadyLease, opts...)
	dying := join(t, as("node", wire.address), steadyLease, opts...)
	must(newBank().serve(soon(t), dying.Node, "dying"))
	equal(t, add(t, a.accounts(), "k", 1).Sum, 1)
	expose(t, dying, "echo", echo)
	fails(t, cluster.Expose(soon(t), a.Node, "echo", must(actor.SpawnFunc(a.sys, echo)), wrapNote), actor.ErrNameTaken)
	ok(t, dying.conn.LastError())
	dying.conn.Close()

	must(newBank().serve(soon(t), a.Node, "a"))
	equal(t, add(t, b.accounts(), "k", 1).Sum, 2) // after a lease time, in which a renews its own
	fails(t, b.remote("echo").Wait(soon(t)), nil)
	got, ref := record(t, a, "log", 8), b.remote("log")
	ok(t, errors.Join(ref.Send(note{}), errOf(ref.Ask(soon(t), note{})), ref.Counter(counted).Add(1), b.accounts().Send("k", entry{})))
	for range 3 {
		next(t, got)
	}
	must(newBank().serve(soon(t), b.Node, "b"))
	keysOn(t, b.accounts(), "a", "b")
	equal(t, len(must(b.Nodes(soon(t)))), 2)
	must(b.Owner(soon(t), "account", "k"))
	ok(t, a.Leave(soon(t)))
	fails(t, ref.Wait(soon(t)), cluster.ErrLeft)
	fails(t, errOf(ref.Ask(soon(t), note{})), actor.ErrNotFound)
	equal(t, read(t, b.accounts(), "k").Sum, 2)
	ok(t, b.Leave(soon(t)))
	for _, conn := range []*nats.Conn{conn, a.conn, b.conn} {
		ok(t, errors.Join(conn.FlushWithContext(soon(t)), conn.LastError()))
	}
}

func TestTheDocumentedPermissionsSuffice(t *testing.T) {
	t.Parallel()
	t.Run("plain", func(t *testing.T) {
		t.Parallel()
		liveAFullLife(t, as("node", startServer(t, withUsers(documentedPermissions(t)))))
	})
	t.Run("through a leaf node", func(t *testing.T) {
		t.Parallel()
		p := documentedPermissions(t)
		for i, subject := range p.Publish.Allow {
			p.Publish.Allow[i] = strings.NewReplacer("$JS.API.", "$JS.hub.API.", "$KV.", "$JS.hub.API.$KV.").Replace(subject)
		}
		liveAFullLife(t, as("node", startLeafPair(t, "hub", "leaf", withUsers(p)).leaf), cluster.WithDomain("hub"))
	})
}
