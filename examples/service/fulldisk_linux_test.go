package main

import (
	"net/http"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// fillDisk makes every write of the process to a file fail, until free is called.
func (p *process) fillDisk() (free func()) {
	var old unix.Rlimit
	must(p.t, unix.Prlimit(p.cmd.Process.Pid, unix.RLIMIT_FSIZE, nil, &old))
	must(p.t, unix.Prlimit(p.cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Max: old.Max}, nil))
	return func() { must(p.t, unix.Prlimit(p.cmd.Process.Pid, unix.RLIMIT_FSIZE, &old, nil)) }
}

func TestFailedWriteIsKeptAndRetried(t *testing.T) {
	t.Parallel()
	database := newDatabase(t)
	p := start(t, database, "-idle=1ms")
	free := p.fillDisk()
	expect(t, p.add("a", "tea", 1), items{"tea": 1})
	p.awaitLog("write failed")
	p.awaitNoCarts()
	expect(t, p.add("a", "tea", 1), items{"tea": 2}) // the database has never heard of this cart
	expectError(t, p.save("a"), 503, "cannot be loaded or saved")
	expectError(t, p.add("b", "tea", 1), 503, "cannot be loaded or saved")
	expectRefusal(t, 1, "database is locked", database)

	free()
	eventually(t, "a write succeed", func() bool { return p.get("b").status == http.StatusOK })
	p.kill()
	p = start(t, database)
	expect(t, p.get("a"), items{"tea": 2})
	expect(t, p.get("b"), items{})
}

func TestShutdownOutlastsAFullDiskAndMoreSignals(t *testing.T) {
	t.Parallel()
	database := newDatabase(t)
	p := start(t, database)
	expect(t, p.add("a", "tea", 1), items{"tea": 1})
	free := p.fillDisk()
	p.signal(syscall.SIGTERM)
	p.awaitLog("write failed")
	p.signal(syscall.SIGTERM)
	p.signal(syscall.SIGINT)
	failures := strings.Count(p.logged(), "write failed")
	eventually(t, "more tries", func() bool { return strings.Count(p.logged(), "write failed") >= failures+2 })
	free()
	p.expectExit(0)
	expect(t, start(t, database).get("a"), items{"tea": 1})
}

func TestShutdownThatCannotSaveSaysSo(t *testing.T) {
	t.Parallel()
	p := start(t, newDatabase(t), "-grace=2s")
	expect(t, p.add("a", "tea", 1), items{"tea": 1})
	p.fillDisk()
	p.signal(syscall.SIGTERM)
	p.expectExit(1)
	p.awaitLog("cart not saved cart=a items=map[tea:1]")
}
