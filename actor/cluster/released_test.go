package cluster_test

// This file has what the tests need of the released commits. See testdata/released.

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/embedded"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// A release is a commit, and the file with what its version of the records allows.
type release struct{ commit, features string }

var (
	releaseOfVersion1 = release{"4e7e72025316a6068f1be91156c9e16cf521a2c9", "version1.go"}
	releaseOfVersion2 = release{"d95fe0cfede6225092571079586a6de9cf918323", "version2.go"}
)

// releasedNodes has the programs that have been built, since each takes a while. TestMain removes them.
var releasedNodes struct {
	sync.Mutex
	programs map[release]string
}

func removeReleasedNodes() {
	for _, program := range releasedNodes.programs {
		_ = os.RemoveAll(filepath.Dir(program))
	}
}

// node returns the path of a node that is built from the repository's history.
func (r release) node(t *testing.T) string {
	releasedNodes.Lock()
	defer releasedNodes.Unlock()
	if releasedNodes.programs == nil {
		releasedNodes.programs = map[release]string{}
	}
	if releasedNodes.programs[r] == "" {
		releasedNodes.programs[r] = r.buildNode(t)
	}
	return releasedNodes.programs[r]
}

func (r release) buildNode(t *testing.T) string {
	const root = "../.."
	if _, err := os.Stat(filepath.Join(root, ".git")); err != nil {
		t.Skipf("this needs the commit %.7s, and is not in a git checkout", r.commit)
	}
	var complaints bytes.Buffer
	git := exec.Command("git", "-C", root, "archive", "--format=zip", r.commit)
	git.Stderr = &complaints
	archive, err := git.Output()
	if err != nil {
		end := t.Skipf
		shallow, _ := exec.Command("git", "rev-parse", "--is-shallow-repository").Output()
		if os.Getenv("CI") != "" && string(shallow) != "true\n" {
			end = t.Fatalf
		}
		end("this needs the commit %.7s, which git fetch --unshallow gets for a shallow clone: %v: %s", r.commit, err, &complaints)
	}
	dir, source := t.TempDir(), must(filepath.Abs("testdata/released"))
	ok(t, os.CopyFS(dir, must(zip.NewReader(bytes.NewReader(archive), int64(len(archive))))))
	program := filepath.Join(must(os.MkdirTemp("", "cubby-released")), "node.exe") // as Windows needs it
	build := exec.Command("go", "build", "-o", program,
		filepath.Join(source, "account.go"), filepath.Join(source, r.features), filepath.Join(source, "node.go"))
	build.Dir, build.Env = filepath.Join(dir, "actor", "cluster"), append(os.Environ(), "GOWORK=off")
	if output, err := build.CombinedOutput(); err != nil {
		_ = os.RemoveAll(filepath.Dir(program))
		t.Fatalf("building the released node: %v\n%s", err, output)
	}
	return program
}

// An errand is an ask, under an id if it has one, or with no amount a read.
type errand struct {
	Key, ID string
	Add     int64
}

type verdict struct {
	Sum         int64
	Node, Error string
	Is          string // the text of the error that errors.Is finds, of those that the tests expect
}

type exchange struct {
	Errand  errand
	Verdict verdict
}

// A runner is an asker of one release or the other.
type runner func(errand) verdict

func runnerOf(t *testing.T, k accounts) runner {
	return func(e errand) verdict {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		var got balance
		var err error
		switch {
		case e.Add == 0:
			got, err = k.Read(ctx, e.Key, entry{})
		case e.ID == "":
			got, err = k.Ask(ctx, e.Key, entry{Add: e.Add})
		default:
			got, err = k.AskOnce(ctx, e.Key, e.ID, entry{Add: e.Add})
		}
		v := verdict{Sum: got.Sum, Node: got.Node}
		if err != nil {
			v.Error = err.Error()
		}
		for _, known := range []error{errOverdrawn, cluster.ErrFormat, cluster.ErrInDoubt} {
			if errors.Is(err, known) {
				v.Is = known.Error()
			}
		}
		return v
	}
}

// releasedRunner hands errands to the released node whose label is "asker".
func releasedRunner(t *testing.T, conn *nats.Conn) runner {
	return func(e errand) (v verdict) {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		reply, err := conn.RequestWithContext(ctx, "errands", must(json.Marshal(e)))
		if err == nil {
			err = json.Unmarshal(reply.Data, &v)
		}
		if err != nil {
			v.Error = err.Error()
		}
		return v
	}
}

// A releasedStore is a copy of an embedded store that a release wrote.
type releasedStore struct {
	t       *testing.T
	dir     string
	answers []exchange
}

func unpackStore(t *testing.T, name string) *releasedStore {
	archive := must(zip.OpenReader("testdata/released/" + name))
	defer archive.Close() //nolint:errcheck // it is only read
	s := &releasedStore{t: t, dir: t.TempDir()}
	ok(t, json.Unmarshal(must(fs.ReadFile(archive, "answers.json")), &s.answers))
	equal(t, len(s.answers), 140)
	ok(t, os.CopyFS(s.dir, must(fs.Sub(archive, "store"))))
	return s
}

func (s *releasedStore) open(use func(*peer, runner)) {
	t := s.t
	var log nodeLog
	server := must(embedded.Start(s.dir, embedded.WithoutSync(), embedded.WithLogger(slog.New(slog.NewTextHandler(&log, nil)))))
	defer server.Close()
	p := &peer{sys: actor.NewSystem(), conn: server.Conn()}
	p.Node = must(cluster.Join(soon(t), p.sys, p.conn, namespace, log.option()))
	defer func() { ok(t, errors.Join(p.Leave(soon(t)), p.sys.Shutdown(soon(t)))) }()
	use(p, runnerOf(t, must(newBank().serve(soon(t), p.Node, "new"))))
	log.lacks(t, "bucket")
}

func (s *releasedStore) answerAsBefore(run runner) {
	for _, x := range s.answers {
		if x.Errand.ID == "" {
			x.Verdict.Node = "new"
		} else {
			x.Errand.Add = 1000 // which shows if it is handled again
		}
		equal(s.t, run(x.Errand), x.Verdict)
	}
}

func TestStoreOfVersion1OpensWhole(t *testing.T) {
	t.Parallel()
	store := unpackStore(t, "store-v1.zip")
	var busy format.Record
	store.open(func(p *peer, run runner) {
		busy = recordOf(t, p, "account.busy")
		equal(t, busy.Version, 1)
		equal(t, busy.Horizon > 0, true)
		pages := 0
		for page, err := range p.accounts().List(soon(t), "", 10) {
			ok(t, err)
			equal(t, string(must(json.Marshal(page))), string(must(json.Marshal([]string{"alice", "busy", "only-sent", "zoë / a.b *>="}))))
			pages++
		}
		equal(t, pages, 1)
		store.answerAsBefore(run)
	})
	store.open(func(p *peer, run runner) { // now from records that this release has written
		converted := recordOf(t, p, "account.busy")
		equal(t, converted.Version, 2)
		equal(t, converted.Horizon, busy.Horizon)
		equal(t, len(converted.Receipts), len(busy.Receipts))
		for i, receipt := range busy.Receipts {
			equal(t, converted.Receipts[i].Stamp, receipt.Stamp)
		}
		store.answerAsBefore(run)
		for key, sum := range map[string]int64{"alice": 113, "busy": 141, "only-read": 1, "only-failed": 1, "purged": 1} {
			equal(t, run(errand{key, "another", 1}), verdict{Sum: sum, Node: "new"})
		}
	})
}

func TestStoreOfVersion2OpensWhole(t *testing.T) {
	t.Parallel()
	store := unpackStore(t, "store-v2.zip")
	check := func(p *peer, run runner) {
		store.answerAsBefore(run)
		for key, sum := range map[string]int64{"payer": 51, "payee": 1, "promiser": 37, "deleted": 0, "removed": 0} {
			equal(t, run(errand{Key: key}), verdict{Sum: sum, Node: "new"})
		}
		equal(t, read(t, cluster.Keys[entry, balance](p.Node, "savings"), "nest").Sum, 15)
		equal(t, fmt.Sprint(listed(t, p.scripts(), "", 10)), "[[alice busy only-sent payee payer promiser zoë / a.b *>=]]")
		alarms := recordOf(t, p, "account.promiser").Alarms
		equal(t, len(alarms), 1)
		equal(t, time.UnixMicro(alarms[0].Due).UTC().Year(), 2200)
	}
	serveSavings := func(p *peer) {
		must(cluster.Serve(soon(t), p.Node, "savings", func(key string) *account { return &account{newBank(), key, "new"} }))
	}

	store.open(func(p *peer, run runner) {
		equal(t, recordOf(t, p, "account.busy").Version, 2)
		equal(t, recordOf(t, p, "account.payee").Senders[0].Key, "account.payer")
		equal(t, len(recordOf(t, p, "account.promiser").Outbox), 2)
		equal(t, countStored(t, p, "=horizon.account.>") > 0, true)

		// What was left waiting gets done with nobody touching a key.
		serveSavings(p)
		awaitDelivered(t, p, "promiser")
		awaitState(t, p, "promiser", `{"Sum":37}`)
		eventually(t, "the deleted key's record has gone", func() bool { return countStored(t, p, "account.deleted") == 0 })
		check(p, run)
	})
	store.open(func(p *peer, run runner) { // now from records that this release has written
		serveSavings(p)
		check(p, run)
		for key, sum := range map[string]int64{"alice": 113, "busy": 141, "only-failed": 1, "purged": 1, "deleted": 1, "removed": 1} {
			equal(t, run(errand{key, "another", 1}), verdict{Sum: sum, Node: "new"})
		}
	})
}
