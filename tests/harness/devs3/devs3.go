// Package devs3 runs bin/dev-s3, for the tests and for the development stack.
package devs3

import (
	"bufio"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"tigrisfs/tests/proxy"
)

// What the server accepts. The credentials are good for nothing else.
const (
	AccessKey = "dev-access-key"
	SecretKey = "dev-secret-key"
	Region    = "us-east-1"
)

const (
	startTimeout = time.Minute
	// Another process can take the port between the server's choosing and using it.
	startAttempts = 3
)

// Server is a running dev-s3. It ends with this process at the latest.
type Server struct {
	URL string
	cmd *exec.Cmd
}

// Start runs binary on a free loopback port, with its buckets in dataDir.
func Start(binary, dataDir string) (server *Server, err error) {
	for range startAttempts {
		if server, err = start(binary, dataDir); err == nil {
			break
		}
	}
	return server, err
}

func start(binary, dataDir string) (*Server, error) {
	cmd := exec.Command(binary, "-data", dataDir, "-access-key", AccessKey, "-secret-key", SecretKey)
	cmd.Env = []string{"AWS_EC2_METADATA_DISABLED=true", "GOGC=400"}
	cmd.Stderr = os.Stderr
	// Ctrl-C must not reach the server: its clients have yet to drain.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("start the S3 server: %w", err)
	}
	server := &Server{cmd: cmd}

	watchdog := time.AfterFunc(startTimeout, func() { _ = cmd.Process.Kill() })
	defer watchdog.Stop()
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if url, ready := strings.CutPrefix(lines.Text(), "ready "); ready {
			server.URL = url
			go func() {
				for lines.Scan() {
					fmt.Fprintln(os.Stderr, "dev-s3:", lines.Text())
				}
			}()
			return server, nil
		}
	}
	server.Stop()
	return nil, fmt.Errorf("%s ended before it was ready: %v", binary, cmd.ProcessState)
}

// Stop ends the server and waits for it. Objects that it has acknowledged are
// already in their files.
func (s *Server) Stop() {
	_ = s.cmd.Process.Kill()
	_ = s.cmd.Wait()
}

// Proxy starts a proxy in front of the server; port 0 picks a free one.
func (s *Server) Proxy(port int) (*proxy.Proxy, error) {
	return proxy.Start(proxy.Config{Port: port, Upstream: s.URL, AccessKey: AccessKey, SecretKey: SecretKey, Region: Region})
}

// Client returns an S3 client for the server or a proxy of it. It reads no
// settings from the machine, and never retries.
func Client(endpoint string) *s3.Client { return ClientAs(endpoint, AccessKey, SecretKey) }

// ClientAs is Client with other keys.
func ClientAs(endpoint, accessKey, secretKey string) *s3.Client {
	return s3.New(s3.Options{
		BaseEndpoint:               aws.String(endpoint),
		Region:                     Region,
		UsePathStyle:               true,
		Credentials:                credentials.NewStaticCredentialsProvider(accessKey, secretKey, ""),
		Retryer:                    aws.NopRetryer{},
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenRequired,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenRequired,
		HTTPClient:                 &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 32}},
	})
}
