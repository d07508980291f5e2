// Ceres's side of the benchmarks, with hand-written Jacobians.
// `ceres_peer WORKLOAD FOLDER THREADS TARGET START...` prints one JSON result.

#include <ceres/ceres.h>
#include <ceres/tiny_solver.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <functional>
#include <map>
#include <numeric>
#include <string>
#include <thread>
#include <vector>

using Numbers = std::vector<double>;
// Solves to a tolerance on the fall of the objective, and returns the objective.
using Solve = std::function<double(double)>;

static std::filesystem::path folder;
static int threads;
static Numbers start;

static Numbers load(const std::string& name) {
  const auto path = folder / (name + ".f64");
  Numbers values(std::filesystem::file_size(path) / sizeof(double));
  std::ifstream(path, std::ios::binary)
      .read(reinterpret_cast<char*>(values.data()), values.size() * sizeof(double));
  return values;
}

static double minimise(ceres::Problem& problem, ceres::LinearSolverType solver, double tolerance,
                       int thread_count) {
  ceres::Solver::Options options;
  options.linear_solver_type = solver;
  options.function_tolerance = tolerance;
  options.num_threads = thread_count;
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  return summary.final_cost;
}

// Many rows share a residual block, which spares Ceres its cost for each block.
struct Rows : ceres::CostFunction {
  Rows(const double* x, const double* y, int count, std::vector<int> sizes) : x(x), y(y) {
    set_num_residuals(count);
    *mutable_parameter_block_sizes() = sizes;
  }
  const double *x, *y;
};

struct Gauss1 : Rows {
  using Rows::Rows;
  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    const double* b = blocks[0];
    for (int i = 0; i < num_residuals(); i++) {
      double* row = jacobians && jacobians[0] ? jacobians[0] + 8 * i : nullptr;
      const double decay = std::exp(-b[1] * x[i]);
      residuals[i] = b[0] * decay - y[i];
      if (row) row[0] = decay, row[1] = -b[0] * x[i] * decay;
      for (int k : {2, 5}) {
        const double u = (x[i] - b[k + 1]) / b[k + 2], peak = std::exp(-u * u);
        residuals[i] += b[k] * peak;
        if (!row) continue;
        row[k] = peak;
        row[k + 1] = 2 * b[k] / b[k + 2] * u * peak;
        row[k + 2] = u * row[k + 1];
      }
    }
    return true;
  }
};

static Solve curve() {
  return [x = load("x"), y = load("y")](double tolerance) {
    constexpr size_t kBlock = 1024;
    Numbers b = start;
    ceres::Problem problem;
    for (size_t i = 0; i < x.size(); i += kBlock) {
      auto* rows = new Gauss1(&x[i], &y[i], std::min(kBlock, x.size() - i), {8});
      problem.AddResidualBlock(rows, nullptr, b.data());
    }
    return minimise(problem, ceres::DENSE_NORMAL_CHOLESKY, tolerance, threads);
  };
}

// Ceres stores a Jacobian by rows, and TinySolver by columns.
struct Decay : Rows {
  using Rows::Rows;
  using Scalar = double;
  enum { NUM_RESIDUALS = Eigen::Dynamic, NUM_PARAMETERS = 3 };
  int NumResiduals() const { return num_residuals(); }

  bool operator()(const double* p, double* residuals, double* jacobian) const {
    return write(p, residuals, jacobian, 1, num_residuals());
  }
  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    return write(blocks[0], residuals, jacobians ? jacobians[0] : nullptr, 3, 1);
  }
  bool write(const double* p, double* residuals, double* jacobian, int row, int column) const {
    for (int i = 0; i < num_residuals(); i++) {
      const double decay = std::exp(-p[1] * x[i]);
      residuals[i] = p[0] * decay + p[2] - y[i];
      if (!jacobian) continue;
      jacobian[i * row] = decay;
      jacobian[i * row + column] = -p[0] * x[i] * decay;
      jacobian[i * row + 2 * column] = 1;
    }
    return true;
  }
};

// Each thread takes its share of the series.
static Solve each_series(double (*fit)(const Decay&, double)) {
  return [fit, t = load("t"), ys = load("ys")](double tolerance) {
    Numbers totals(threads);
    std::vector<std::thread> team;
    for (int k = 0; k < threads; k++) {
      team.emplace_back([&, k] {
        Decay rows(t.data(), nullptr, t.size(), {3});
        double total = 0;
        for (size_t at = k * t.size(); at < ys.size(); at += threads * t.size()) {
          rows.y = &ys[at];
          total += fit(rows, tolerance);
        }
        totals[k] = total;
      });
    }
    for (auto& thread : team) thread.join();
    return std::accumulate(totals.begin(), totals.end(), 0.0);
  };
}

static Solve batch() {
  return each_series([](const Decay& rows, double tolerance) {
    Numbers p = start;
    ceres::Problem::Options options;
    options.cost_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
    ceres::Problem problem(options);
    problem.AddResidualBlock(const_cast<Decay*>(&rows), nullptr, p.data());
    return minimise(problem, ceres::DENSE_NORMAL_CHOLESKY, tolerance, 1);
  });
}

static Solve batch_tiny() {
  return each_series([](const Decay& rows, double tolerance) {
    thread_local ceres::TinySolver<Decay> solver;
    Eigen::Vector3d p(start.data());
    solver.options.function_tolerance = tolerance;
    return solver.Solve(rows, &p).final_cost;
  });
}

// The blocks are (a, c) of one group, and (k, b).
struct Stretched : Rows {
  using Rows::Rows;
  bool Evaluate(double const* const* blocks, double* residuals, double** jacobians) const override {
    const double a = blocks[0][0], c = blocks[0][1], k = blocks[1][0], b = blocks[1][1];
    for (int i = 0; i < num_residuals(); i++) {
      const double log = std::log(k * x[i]), power = std::exp(b * log), decay = std::exp(-power);
      residuals[i] = a * decay + c - y[i];
      if (!jacobians) continue;
      if (double* own = jacobians[0]) own[2 * i] = decay, own[2 * i + 1] = 1;
      if (double* shared = jacobians[1]) {
        shared[2 * i] = -a * decay * power * b / k;
        shared[2 * i + 1] = -a * decay * power * log;
      }
    }
    return k > 0;
  }
};

static Solve groups(bool with_errors) {
  return [with_errors, t = load("t"), y = load("y"), group = load("group")](double tolerance) {
    const int count = group.back() + 1, points = t.size() / count;
    Numbers own(2 * count), shared{start[2], start[3]};
    std::vector<std::pair<const double*, const double*>> blocks{{shared.data(), shared.data()}};
    ceres::Problem problem;
    for (int g = 0; g < count; g++) {
      std::copy_n(start.begin(), 2, &own[2 * g]);
      auto* rows = new Stretched(&t[g * points], &y[g * points], points, {2, 2});
      problem.AddResidualBlock(rows, nullptr, &own[2 * g], shared.data());
      blocks.emplace_back(&own[2 * g], &own[2 * g]);
    }
    const double cost = minimise(problem, ceres::DENSE_SCHUR, tolerance, threads);
    if (!with_errors) return cost;
    ceres::Covariance::Options options;
    options.num_threads = threads;
    return ceres::Covariance(options).Compute(blocks, &problem) ? cost : NAN;
  };
}

int main(int count, char** args) {
  const std::map<std::string, std::function<Solve()>> workloads{
      {"curve", curve},
      {"batch", batch},
      {"batch-tiny", batch_tiny},
      {"groups", [] { return groups(true); }},
      {"groups-alone", [] { return groups(false); }},
  };
  folder = args[2];
  threads = std::stoi(args[3]);
  const double target = std::stod(args[4]);
  for (int k = 5; k < count; k++) start.push_back(std::stod(args[k]));
  const Solve solve = workloads.at(args[1])();

  // Ceres may stop as early as it can while its objective is within 1e-8 of the target.
  double tolerance = 1e-4, objective;
  while (!((objective = solve(tolerance)) - target <= 1e-8 * target) && tolerance > 1e-14)
    tolerance /= 10;
  Numbers times;
  for (double total = 0; times.size() < 3 || (times.size() < 15 && total < 2000);) {
    const auto started = std::chrono::steady_clock::now();
    solve(tolerance);
    const auto elapsed = std::chrono::steady_clock::now() - started;
    total += times.emplace_back(std::chrono::duration<double, std::milli>(elapsed).count());
  }
  std::sort(times.begin(), times.end());
  std::printf("{\"ms\": %g, \"objective\": %.17g, \"note\": \"function_tolerance %g\"}\n",
              times[times.size() / 2], objective, tolerance);
}
