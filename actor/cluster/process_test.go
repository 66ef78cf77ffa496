package cluster_test

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/embedded"
)

// roleVariable makes the test binary a server or a node.
const roleVariable = "CUBBY_CLUSTER_TEST_ROLE"

// runChild reports on standard output, and ends with standard input.
func runChild(role string, args []string) {
	input := bufio.NewScanner(os.Stdin)
	b := newBank()
	var obey func()
	switch role {
	case "server":
		s := runServer(args[0], args[1:])
		obey = func() { fmt.Println("leads", s.JetStreamIsLeader()) }
	case "embedded":
		obey = runEmbedded(args[0]).Close
	default:
		n := runNode(b, role, args[0], args[1])
		obey = func() {
			if input.Text() == "leave" {
				fmt.Println("left", n.Leave(context.Background()))
			} else {
				b.resume <- struct{}{}
			}
		}
	}
	for input.Scan() {
		obey()
	}
}

// runServer joins a cluster of servers if it is given a name and routes.
func runServer(dir string, member []string) *server.Server {
	opts := serverOptions(dir)
	if len(member) > 0 {
		opts.ServerName, opts.Routes = member[0], server.RoutesFromStr(member[1])
		opts.Cluster = server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: server.RANDOM_PORT, PoolSize: -1}
	}
	s := must(server.NewServer(opts))
	s.Start()
	if !s.ReadyForConnections(patience) {
		panic("the server did not start")
	}
	fmt.Println("ready", s.Addr(), s.ClusterAddr())
	return s
}

// runEmbedded relays a port to an embedded server, which has none, so that it can be used like any other.
func runEmbedded(dir string) *embedded.Server {
	s, port := must(embedded.Start(dir)), must(net.Listen("tcp", "127.0.0.1:0"))
	relay := func(to, from net.Conn) { _, _ = io.Copy(to, from); _ = to.Close() }
	go func() {
		for {
			outer, inner := must(port.Accept()), must(s.Conn().Opts.InProcessServer.InProcessConn())
			go relay(outer, inner)
			go relay(inner, outer)
		}
	}()
	fmt.Println("ready", port.Addr())
	return s
}

func runNode(b *bank, role, addresses, label string) *cluster.Node {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	sys := actor.NewSystem()
	n := must(cluster.Join(ctx, sys, must(dial(addresses)), namespace))
	b.onStop = func(cause error) { fmt.Println("stopped", cause) }
	go func() {
		for range b.stalled {
			fmt.Println("stalled")
		}
	}()
	switch role {
	case "purses":
		must(cluster.Serve(ctx, n, "purse", func(key string) purseKeeper { return purseKeeper{key, purses(n)} }))
	case "savers":
		must(cluster.Serve(ctx, n, "account", func(key string) saver { return saver{&account{b, key, label}, n} }))
	default:
		must(b.serve(ctx, n, label))
	}
	if err := cluster.Expose(ctx, n, label, must(actor.SpawnFunc(sys, echo)), wrapNote); err != nil {
		panic(err)
	}
	fmt.Println("ready")
	return n
}

// A process is a child that runs until it is killed, at the latest by the test's end.
type process struct {
	*os.Process
	input io.Writer
	lines chan string
	kill  func() // as kill -9 does, and waits
}

func startProcess(t testing.TB, role string, args ...string) *process {
	return startProgram(t, must(os.Executable()), role, args...)
}

func startProgram(t testing.TB, program, role string, args ...string) *process {
	cmd := exec.Command(program, args...)
	cmd.Env = append(os.Environ(), roleVariable+"="+role)
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	p := &process{input: must(cmd.StdinPipe()), lines: make(chan string, 1024)}
	output := bufio.NewScanner(must(cmd.StdoutPipe()))
	ok(t, cmd.Start())
	p.Process = cmd.Process
	go func() {
		defer close(p.lines)
		for output.Scan() {
			if len(p.lines) == cap(p.lines) { // the oldest goes, since a test awaits what is yet to come
				select {
				case <-p.lines:
				default:
				}
			}
			p.lines <- output.Text()
		}
	}()
	p.kill = sync.OnceFunc(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	t.Cleanup(func() {
		p.kill()
		if text := complaints.String(); strings.Contains(text, "DATA RACE") || strings.Contains(text, "\ngoroutine ") {
			t.Errorf("%s %v crashed or raced:\n%s", role, args, text)
		} else if t.Failed() {
			t.Logf("%s %v:\n%s", role, args, text)
		}
	})
	return p
}

// await returns the rest of the next line that begins with word.
func (p *process) await(t testing.TB, word string) string {
	t.Helper()
	for {
		line := next(t, p.lines)
		if line == "" {
			t.Fatalf("the process ended before it said %q", word)
		}
		if rest, found := strings.CutPrefix(line, word); found {
			return strings.TrimSpace(rest)
		}
	}
}

// leave has a node leave, and then ends its process.
func (p *process) leave(t testing.TB) {
	t.Helper()
	fmt.Fprintln(p.input, "leave")
	equal(t, p.await(t, "left"), "<nil>")
	p.kill()
}

// startNode runs a node that serves accounts, and exposes an echo as label. The
// namespace must exist.
func startNode(t testing.TB, addresses, label string) *process {
	p := startProcess(t, "node", addresses, label)
	p.await(t, "ready")
	return p
}

// A serverProcess keeps its data and its addresses across restarts.
type serverProcess struct {
	*process
	clients, routes *proxy
	direct          string // the address of this run, without the proxy
	role            string // if it is not "server"
	args            []string
}

func (s *serverProcess) start(t testing.TB) {
	s.process = startProcess(t, cmp.Or(s.role, "server"), s.args...)
	clients, routes, _ := strings.Cut(s.await(t, "ready"), " ")
	s.direct = clients
	s.clients.point(clients)
	if s.routes != nil {
		s.routes.point(routes)
	}
}

func (s *serverProcess) crash() {
	s.kill()
	s.clients.point("")
	if s.routes != nil {
		s.routes.point("")
	}
}

func startServerProcess(t testing.TB) *serverProcess { return startServerAs(t, "server") }

func startServerAs(t testing.TB, role string) *serverProcess {
	s := &serverProcess{clients: startProxy(t, ""), role: role, args: []string{t.TempDir()}}
	s.start(t)
	return s
}

// startThreeServers returns a cluster of servers by name, and their addresses.
func startThreeServers(t testing.TB) (map[string]*serverProcess, string) {
	servers := map[string]*serverProcess{}
	var addresses []string
	for _, name := range []string{"s1", "s2", "s3"} {
		servers[name] = &serverProcess{clients: startProxy(t, ""), routes: startProxy(t, "")}
		addresses = append(addresses, servers[name].clients.address)
	}
	for name, s := range servers {
		var routes []string
		for _, other := range servers {
			if other != s {
				routes = append(routes, "nats://"+other.routes.address)
			}
		}
		s.args = []string{t.TempDir(), name, strings.Join(routes, ",")}
		s.start(t)
	}
	return servers, strings.Join(addresses, ",")
}

// keysOn returns, for each of the labelled nodes, a key that it owns.
func keysOn(t testing.TB, k accounts, labels ...string) map[string]string {
	t.Helper()
	keyOf := map[string]string{}
	deadline := time.Now().Add(patience)
	for i := 0; ; i++ {
		key := fmt.Sprint("spread-", i)
		keyOf[add(t, k, key, 0).Node] = key // a read would leave it without an owner
		missing := ""
		for _, label := range labels {
			if keyOf[label] == "" {
				missing = label
			}
		}
		if missing == "" {
			return keyOf
		}
		if time.Now().After(deadline) {
			t.Fatalf("node %s owns none of %d keys", missing, i)
		}
	}
}
