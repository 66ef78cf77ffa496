package embedded

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/gofrs/flock"
)

// lockFile is never removed, or two servers could each lock a file of that name. The lock
// is the operating system's, so it ends with the process.
const lockFile = "cubby.lock"

// makeDir creates dir and returns its real path, so that the server stays with the
// directory that it locked when the working directory or a link changes.
func makeDir(dir string) (string, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	// Links go first, since Abs would take "link/.." for ".".
	dir, err := filepath.EvalSymlinks(dir)
	if err != nil || filepath.IsAbs(dir) {
		return dir, err
	}
	working, err := os.Getwd()
	if err == nil {
		working, err = filepath.EvalSymlinks(working)
	}
	return filepath.Join(working, dir), err
}

// lock takes dir for one server, since the server itself takes no lock.
func lock(dir string, logger *logger) (unlock func(), err error) {
	file := flock.New(filepath.Join(dir, lockFile), flock.SetFlag(os.O_CREATE|os.O_RDWR)) // NFS locks only what may be written
	switch locked, err := file.TryLock(); {
	case errors.Is(err, errors.ErrUnsupported), errors.Is(err, syscall.ENOLCK):
		logger.Warn("embedded: the file system has no locks, so nothing keeps a second server out of the directory", "error", err)
	case err != nil:
		return nil, fmt.Errorf("locking the directory: %w", err)
	case !locked:
		return nil, fmt.Errorf("another running server is using the directory %s", dir)
	}
	return func() {
		if err := file.Unlock(); err != nil {
			logger.Error("embedded: the directory stays locked until the process ends", "error", err)
		}
	}, nil
}
